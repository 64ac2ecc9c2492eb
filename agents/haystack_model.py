"""A tabular model for `Haystack-Full`. It was made for that env, and shows that it can be learned.

The gain there is 6 on a return of 2.7 million, so any average of returns drowns it. But a reward depends only
on the state and the action, and the law of the next ages only on the action. So this counts which packets
arrive, stores each reward that it has seen, and plans on that model. It keeps to the suites' rules.

A study names it as "haystack_model:train".
"""

import numpy as np

import encsched_gym as es

COPIES = 500
ENOUGH_VISITS = 20


def train(make_env: es.EnvFactory, seed: int, steps: int) -> es.BatchedPolicy:
    envs, generator, horizon = make_env.vector(COPIES), np.random.default_rng(seed), make_env.problem.horizon
    ages = horizon + 1
    visits, rewards = np.zeros((2, ages, ages, 2))  # [bob_age, eve_age, action]
    arrivals = np.zeros((2, 2, 2))  # [action, whether Bob's packet arrived, whether Eve's did]
    for _ in range(steps // (COPIES * horizon)):
        seen = envs.reset()[0].astype(int)
        chance_of_plain = generator.random(COPIES) ** 3  # mostly small, so that Eve's old ages are met
        for _ in range(horizon):
            actions = (generator.random(COPIES) > chance_of_plain).astype(int)
            after, reward, *_ = envs.step(actions)
            np.add.at(visits, (seen[:, 1], seen[:, 2], actions), 1)
            rewards[seen[:, 1], seen[:, 2], actions] = reward
            seen = after.astype(int)
            np.add.at(arrivals, (actions, *(seen[:, 1:] == 0).T.astype(int)), 1)

    chances = arrivals / arrivals.sum(axis=(1, 2), keepdims=True)
    next_ages = (
        np.minimum(np.arange(ages) + 1, horizon),
        np.zeros(ages, int),
    )  # after a miss, after an arrival
    values, table = np.zeros((ages, ages)), np.ones((horizon, ages, ages), int)
    for step in reversed(range(horizon)):
        later = np.array([[values[np.ix_(bob, eve)] for eve in next_ages] for bob in next_ages])
        q_values = rewards + np.einsum("abe,beij->ija", chances, later)
        # Leave "always encrypt", the best constant, only where both actions are known.
        table[step] = np.where(visits.min(axis=2) >= ENOUGH_VISITS, q_values.argmax(axis=2), 1)
        values = np.take_along_axis(q_values, table[step][..., None], axis=2)[..., 0]
    return es.BatchedPolicy(lambda observations: table[tuple(observations.astype(int).T)])

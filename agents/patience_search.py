"""A paired policy search for `Patience-Hidden`. It was made for that env, and shows that it can be learned.

Small changes to a random policy lead to "never encrypt", a local optimum, so this compares whole rules: plain
if Bob's age is at least n, and else encrypt. The best of them gains about 14 where returns have a standard
deviation of about 270, so every rule meets the same packets, by the same seed. It keeps to the suites' rules.

A study names it as "patience_search:train".
"""

import numpy as np

import encsched_gym as es

ROUNDS = 3


def rule(least_age: int) -> es.BatchedPolicy:
    return es.BatchedPolicy(lambda observations: (observations[:, 1] < least_age).astype(int))


def total_return(envs, policy: es.BatchedPolicy, seed: int) -> float:
    observations, _ = envs.reset(seed=seed)
    total, ended = 0.0, [False]
    while not all(ended):
        observations, rewards, ended, *_ = envs.step(policy.function(observations))
        total += rewards.sum()
    return total


def train(make_env: es.EnvFactory, seed: int, steps: int) -> es.BatchedPolicy:
    """Successive halving: each round spends an equal share of the budget, and keeps the better half."""
    horizon, generator = make_env.problem.horizon, np.random.default_rng(seed)
    returns = dict.fromkeys(np.linspace(0, horizon, 11).astype(int).tolist(), 0.0)
    for _ in range(ROUNDS):
        envs = make_env.vector(steps // (ROUNDS * len(returns) * horizon))
        shared_seed = int(generator.integers(2**32))
        for age in returns:
            returns[age] += total_return(envs, rule(age), shared_seed)
        ranked = sorted(returns, key=returns.__getitem__, reverse=True)
        returns = {age: returns[age] for age in ranked[: (len(ranked) + 1) // 2]}
    return rule(ranked[0])

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import OPTIONS, random_problem


@pytest.mark.parametrize("view", ["Full", "Belief", "Hidden", "Blind"])
@pytest.mark.parametrize("reward", ["expected", "sampled"])
@pytest.mark.parametrize("options", [(), OPTIONS])
def test_rollouts_agree_with_exact_evaluation(view, reward, options):
    problem = random_problem(4, 5, options, radius=1.1)
    env_id, keywords = f"EncSched/{view}-v0", {"problem": problem, "reward": reward}
    policy = es.BatchedPolicy(lambda seen: (1.7 * seen.sum(axis=1) + 1.01).astype(int) % len(problem.actions))
    env, weights = gym.make(env_id, **keywords), problem.discount ** np.arange(5)
    env.reset(seed=0)
    single = np.zeros((5, 1500))
    for episode in range(1500):
        observation, _ = env.reset()
        for step in range(5):
            observation, single[step, episode], *_ = env.step(policy(observation))
    envs, native = gym.make_vec(env_id, 20_000, **keywords), es.SB3VecEnv(env_id, 4000, **keywords)
    native.seed(0)
    seen, shown, vector, sb3 = (
        envs.reset(seed=0)[0],
        native.reset(),
        np.zeros((5, 20_000)),
        np.zeros((5, 4000)),
    )
    for step in range(5):
        seen, vector[step], *_ = envs.step(policy.function(seen))
        shown, sb3[step], *_ = native.step(policy.function(shown))
    cost = es.evaluate(policy, env).cost
    for returns in (weights @ single, weights @ vector, weights @ sb3):
        assert -returns.mean() == pytest.approx(cost, abs=4.5 * returns.std() / np.sqrt(len(returns)) + 1e-4)

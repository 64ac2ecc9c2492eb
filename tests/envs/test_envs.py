import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import encsched_gym as es
from tests.oracle import OPTIONS, random_problem

PAPER = "EncSched/Paper-Full-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", [name for name in gym.registry if name.startswith("EncSched/")])
def test_checkers_pass(env_id):
    env = gym.make(env_id)
    assert env.spec.to_json()
    check_env(env.unwrapped)
    sb3_check_env(env)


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


@pytest.mark.parametrize("view", ["Belief", "Hidden", "Blind"])
def test_nothing_hidden_leaks(view):
    """With Bob's packets certain, only Eve's luck could make two seeds differ."""
    env = gym.make(
        f"EncSched/Bursty-{view}-v0", bob_rate=1, bob_factor=1, reward="sampled", render_mode="ansi"
    )
    episodes = set()
    for seed in range(10):
        env.reset(seed=seed)
        episodes.add(repr([(env.step(step % 2), env.render()) for step in range(12)]))
    assert len(episodes) == 1


@pytest.mark.parametrize("mode", AutoresetMode)
def test_autoreset(mode):
    envs, ones = gym.make_vec(PAPER, 3, autoreset_mode=mode, horizon=2), np.ones(3, int)
    assert envs.metadata["autoreset_mode"] is mode
    envs.reset(seed=np.int64(0))
    envs.step(ones)
    seen, _, terminated, truncated, info = envs.step(ones)
    assert terminated.all() and not truncated.any()
    if mode is AutoresetMode.SAME_STEP:
        assert not seen.any() and info["final_obs"][0][0] == 2 and info["_final_obs"].all()
    elif mode is AutoresetMode.NEXT_STEP:
        assert not any(part.any() for part in envs.step(ones)[:4])
    else:
        with pytest.raises(gym.error.ResetNeeded):
            envs.step(ones)
        assert envs.reset(options={"reset_mask": np.array([True, False, True])})[0][:, 0].tolist() == [
            0,
            2,
            0,
        ]


def test_endless_episodes_are_truncated():
    for env, length in (
        (gym.make("EncSched/Endless-Full-v0", max_episode_steps=300), 300),
        (gym.make(PAPER, horizon=None), 200),
    ):
        env.reset(seed=0)
        assert [env.step(0)[2:4] for _ in range(length)] == [(False, False)] * (length - 1) + [(False, True)]
    native = es.SB3VecEnv("EncSched/Endless-Full-v0", 2, max_episode_steps=1)
    native.reset()
    assert native.step(np.zeros(2, int))[3][1]["TimeLimit.truncated"]


def test_actions_budgets_and_copies():
    env = gym.make(PAPER, budget=1).unwrapped
    first, _ = env.reset(seed=0)
    for action in (2, -1, 0.5, None, np.nan):
        with pytest.raises(ValueError, match="action"):
            env.step(action)
    env.step(np.array(1))
    assert first.tolist() == [0, 0, 0, 1] and env.action_masks().tolist() == [True, False]
    assert repr(copy.deepcopy(env).step(0)) == repr(env.step(1))


def test_float32_overflow_is_said():
    with pytest.warns(es.AccuracyWarning, match="float32"):
        gym.make(PAPER, horizon=200)
    with pytest.raises(es.LimitError, match=r"works is 10\d"):
        es.SB3VecEnv(PAPER, horizon=200)

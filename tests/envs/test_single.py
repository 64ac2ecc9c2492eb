import copy

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es

PAPER = "EncSched/Paper-Full-v0"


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


def test_actions_budgets_and_copies():
    env = gym.make(PAPER, budget=1).unwrapped
    first, _ = env.reset(seed=0)
    for action in (2, -1, 0.5, None, np.nan):
        with pytest.raises(ValueError, match="action"):
            env.step(action)
    env.step(np.array(1))
    assert first.tolist() == [0, 0, 0, 1] and env.action_masks().tolist() == [True, False]
    assert repr(copy.deepcopy(env).step(0)) == repr(env.step(1))


def test_the_tables_grow_with_the_age_and_observations_are_not_shared():
    problem = es.task("endless").replace(bob_rate=0, beta=1)
    env, other = (gym.make("EncSched/Full-v0", problem=problem) for _ in range(2))
    env.reset(seed=0)[0][:] = 9
    assert not other.reset(seed=0)[0].any()
    np.testing.assert_allclose([-env.step(0)[1] for _ in range(200)], problem.errors(200)[1:])

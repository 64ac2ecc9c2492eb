import copy

import gymnasium as gym
import numpy as np
import pytest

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

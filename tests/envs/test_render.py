import gymnasium as gym
import numpy as np
import pytest


def test_text_names_each_entry_in_order():
    env = gym.make("EncSched/Budget-Belief-v0", render_mode="ansi", bob_rate=1, bob_factor=1)
    env.reset(seed=0)
    env.step(1)
    assert (
        env.render()
        == "step 1 of 16 | Bob's age 0 | Eve's mean age 0.91 | budget left 5 | last action encrypt"
    )


@pytest.mark.parametrize("name", ["Bursty-Full", "Budget-Belief", "Endless-Hidden"])
def test_a_picture_follows_the_state(name):
    env = gym.make(f"EncSched/{name}-v0", render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(1)
    assert first.shape == (272, 480, 3) and (first != env.render()).any()


@pytest.mark.parametrize("name", ["Paper-Full", "Trio-Full", "Probe-Full"])
@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
@pytest.mark.parametrize("is_vector", [False, True])
def test_a_frame_shows_the_action(name, mode, is_vector):
    """Nothing is ever received, so only the action differs."""
    frames, keywords = [], {"render_mode": mode, "bob_rate": 0, "eve_rate": 0}
    for action in (0, 1):
        env = (
            gym.make_vec(f"EncSched/{name}-v0", 1, **keywords)
            if is_vector
            else gym.make(f"EncSched/{name}-v0", **keywords)
        )
        env.reset(seed=0)
        env.step(np.full(env.action_space.shape, action))
        frames.append(env.render())
    assert not np.array_equal(*frames)

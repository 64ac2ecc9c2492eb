import gymnasium as gym
import pytest


def test_text_names_each_entry_in_order():
    env = gym.make("EncSched/Budget-Belief-v0", render_mode="ansi", bob_rate=1, bob_factor=1)
    env.reset(seed=0)
    env.step(1)
    assert env.render() == "step 1 of 16 | Bob's age 0 | Eve's mean age 0.91 | budget left 5"


@pytest.mark.parametrize("name", ["Bursty-Full", "Budget-Belief", "Endless-Hidden"])
def test_a_picture_follows_the_state(name):
    env = gym.make(f"EncSched/{name}-v0", render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(1)
    assert first.shape == (272, 480, 3) and (first != env.render()).any()

import gymnasium as gym
import numpy as np
import pytest


@pytest.mark.parametrize("name", ["Paper", "Probe"])
def test_actions_are_checked_and_left_alone(name):
    envs = gym.make_vec(f"EncSched/{name}-Full-v0", 2)
    envs.reset(seed=0)
    for actions in ([0, 2], [0.5, 1], [-1, 0], [1]):
        with pytest.raises(ValueError, match="actions must"):
            envs.step(actions)
    envs.step(actions := np.array([1, 0]))
    envs.reset(options={"reset_mask": np.array([True, False])})
    assert actions.tolist() == [1, 0]

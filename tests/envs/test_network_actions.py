import gymnasium as gym
import numpy as np
import pytest

from tests.networks import ID


@pytest.mark.parametrize(
    ("control", "action", "cause"),
    [
        ("actions", [0, 2, 0], "sensor 1"),
        ("actions", [0, 0, -1], "sensor 2"),
        ("actions", [0.5, 0, 0], "sensor 0"),
        ("actions", 1, "per sensor"),
        ("actions", [0, [1], 0], "per sensor"),
        ("priority", [0, np.nan, 0], "sensor 1"),
        ("priority", "abc", "per sensor"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(control, action, cause):
    env = gym.make(ID, control=control)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=cause):
        env.step(action)
    assert env.step([True, 1.0, 0])[0][0] == 1

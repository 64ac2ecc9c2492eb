import gymnasium as gym
import pytest

import encsched_gym as es


@pytest.mark.parametrize(
    ("policy", "env", "message"),
    [
        (3, "paper", "policy must be a callable"),
        (int, gym.make("FrozenLake-v1"), "env must be an EncSched env"),
    ],
)
def test_what_is_no_policy_or_no_env(policy, env, message):
    with pytest.raises(TypeError, match=message):
        es.evaluate(policy, env)

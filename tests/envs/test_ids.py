import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", [name for name in gym.registry if name.startswith("EncSched/")])
def test_checkers_pass(env_id):
    env = gym.make(env_id)
    assert env.spec.to_json()
    check_env(env.unwrapped)
    sb3_check_env(env)

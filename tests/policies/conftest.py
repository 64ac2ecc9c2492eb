import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from tests.models import ENV, by_hand, trained


@pytest.fixture(params=[PPO, DQN])
def normalised(request):
    envs = VecNormalize(make_vec_env(ENV, 2, seed=0))
    model = trained(request.param, envs)
    cost = by_hand(model, envs.normalize_obs)
    assert abs(cost - by_hand(model)) > 0.1
    return model, envs, cost

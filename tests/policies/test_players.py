import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as w
from stable_baselines3.common.env_util import make_vec_env

import encsched_gym as es
from tests.wrappers import FEW, PAPER, assert_estimates, cost_of

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_actions_that_are_not_numbered_from_zero():
    env = w.TransformAction(gym.make(PAPER), lambda a: int(a[0] > 0), gym.spaces.Box(-1, 1))
    assert_estimates(es.evaluate(lambda obs: np.array([2.5 - obs[0]]), env), cost_of(lambda obs: obs[0] < 3))


@pytest.mark.parametrize("make", [gym.make, lambda name: make_vec_env(name, 3), lambda name: name])
def test_rollouts_take_a_policy_with_its_own_state_and_coins(make):
    class Alternating:
        def reset(self):
            self.last = 0

        def __call__(self, _):
            self.last = 1 - self.last
            return self.last

    result = es.evaluate(Alternating(), make(PAPER), method="rollouts", **FEW)
    assert_estimates(result, cost_of(lambda obs: obs[0] % 2 == 0))
    coins = np.random.default_rng(0)
    results = [es.evaluate(lambda _: int(coins.random() < 0.9), make(PAPER), method="rollouts") for _ in "ab"]
    assert_estimates(results[0], cost_of(lambda _: [0.1, 0.9]))
    assert results[0] == results[1] and coins.random() == np.random.default_rng(0).random()

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.model.orders import HIT, MISS
from encsched_gym.policies.wrapped.network_luck import NetworkLuck
from tests.networks import ID, random_network


def test_the_env_follows_the_orders():
    env = gym.make(ID, problem=random_network(2, 4))
    luck = NetworkLuck(env.settings.dynamics, np.random.default_rng(0))
    luck.plan = lambda: np.tile([MISS, HIT], (3, 1))
    env.attach_taps([luck], None)
    env.reset()
    for _ in range(3):
        seen = dict(zip(env.observation_names, env.step([0] * 4)[0], strict=True))
    assert [(seen[f"bob_age_{n}"], seen[f"eve_age_{n}"]) for n in range(4)] == [(3, 0)] * 4


def test_a_wrapper_that_alters_the_state():
    class Refreshes(gym.Wrapper):
        def step(self, action):
            self.unwrapped._states.bob_age[:] = 0
            return super().step(action)

    with pytest.raises(es.PolicyError, match="alters"):
        es.evaluate(lambda _: [0, 0, 0], Refreshes(gym.make(ID)))

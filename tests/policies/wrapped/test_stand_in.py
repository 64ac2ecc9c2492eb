import copy
import pickle
import random
import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as w
from stable_baselines3.common.monitor import Monitor

import encsched_gym as es
from tests.wrappers import (
    BALANCED,
    rule,
)

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_the_users_env_and_generators_stay_untouched(tmp_path):
    noise, log = np.random.default_rng(1), []

    class Busy(gym.Wrapper):
        def step(self, action):
            log.append(action)
            with self.lock:
                observation, *rest = self.env.step(action)
            return observation + noise.normal() + np.random.rand() + random.random(), *rest  # noqa: NPY002

    busy = Busy(w.StickyAction(w.NormalizeObservation(gym.make(BALANCED)), 0.3))
    env = Monitor(busy, str(tmp_path / "log"), allow_early_resets=False)
    env.reset(seed=0)
    twin, busy.lock = copy.deepcopy(busy.env), threading.Lock()

    def everything():
        generators = noise, np.random.get_state(), random.getstate(), torch.get_rng_state().numpy()  # noqa: NPY002
        return pickle.dumps((generators, log, env.total_steps, (tmp_path / "log.monitor.csv").read_text()))

    before = everything()
    assert not es.evaluate(rule, env, episodes=50).exact
    assert everything() == before
    assert all(repr(busy.env.step(step % 2)) == repr(twin.step(step % 2)) for step in range(12))

from collections import Counter
from contextlib import nullcontext

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import encsched_gym as es
from tests.wrappers import Rescue, idle_thread

ENV = "EncSched/Paper-Full-v0"


def test_the_callback_does_not_disturb_the_run():
    callback = es.RegretCallback(every=64, deterministic=False)
    models = [PPO("MlpPolicy", gym.make(ENV), n_steps=64, seed=0).learn(192, c) for c in (None, callback)]
    assert all(map(torch.equal, *(model.policy.parameters() for model in models)))
    assert [point["steps"] for point in callback.curve] == [0, 64, 128, 192]
    assert callback.curve[-1]["regret"] == es.evaluate(models[0], ENV, deterministic=False).regret


@pytest.mark.parametrize("company", [nullcontext, idle_thread])
@pytest.mark.parametrize("is_noisy", [False, True])
def test_nor_behind_wrappers_with_state_and_coins(is_noisy, company):
    def weights(callback):
        rng = np.random.default_rng(0)

        class Bonus(gym.Wrapper):
            def __init__(self, env):
                super().__init__(env)
                self.visits = Counter()

            def step(self, action):
                seen, reward, *rest = self.env.step(action)
                self.visits[seen.tobytes()] += 1
                noise = rng.normal() + np.random.rand() if is_noisy else 0  # noqa: NPY002
                return seen, reward + noise + 1 / self.visits[seen.tobytes()], *rest

        envs = make_vec_env(ENV, 2, seed=0, wrapper_class=Bonus)
        return list(
            PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0).learn(192, callback).policy.parameters()
        )

    with company():
        assert all(map(torch.equal, weights(None), weights(es.RegretCallback(every=64, episodes=20))))


@pytest.mark.parametrize("env", [None, ENV])
def test_wrappers_are_confirmed_once_or_skipped(env):
    steps = []

    class Logger(gym.Wrapper):
        def step(self, action):
            steps.append(action)
            outcome = self.env.step(action)
            self.total += outcome[1]
            return outcome

        def reset(self, **options):
            self.total = 0.0
            return self.env.reset(**options)

    def extra_steps(callback):
        steps.clear()
        model = PPO("MlpPolicy", Logger(gym.make(ENV)), n_steps=64, n_epochs=1, seed=0)
        model.learn(128, callback).learn(128, callback, reset_num_timesteps=False)
        assert len(callback.curve) >= 8 and all(point["exact"] for point in callback.curve)
        return len(steps) - 256

    assert 0 < extra_steps(callback := es.RegretCallback(env, every=32)) <= 200 * 6
    assert len(callback.notes) == 1 and "skip=[Logger]" in callback.notes[0]
    assert (
        extra_steps(callback := es.RegretCallback(env, every=32, skip=[Logger])) == 0 and not callback.notes
    )


def test_copies_whose_statistics_drift_apart_stop_being_exact():
    envs = make_vec_env(ENV, 2, seed=0, wrapper_class=gym.wrappers.NormalizeObservation)
    PPO("MlpPolicy", envs, n_steps=32, seed=0).learn(64, callback := es.RegretCallback(every=64, episodes=20))
    assert [point["exact"] for point in callback.curve] == [True, False]


def test_a_wrapper_that_a_curriculum_switches_on_is_confirmed_again():
    env, callback = Rescue(gym.make(ENV), 99), es.RegretCallback(every=64, episodes=20)
    model = PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64, callback)
    assert callback.curve[-1]["exact"]
    env.age = 1
    model.learn(64, callback, reset_num_timesteps=False)
    assert not callback.curve[-1]["exact"]

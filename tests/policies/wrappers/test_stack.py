import gymnasium as gym
import pytest
from gymnasium import wrappers as w
from stable_baselines3.common.vec_env import VecNormalize

import encsched_gym as es
from encsched_gym.envs.single import EncSchedEnv
from encsched_gym.policies.wrappers.stack import freeze, is_normaliser, samples_seen
from tests.wrappers import ALWAYS, PAPER, always, assert_estimates, assert_exact, subprocesses

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_subclasses():
    class Named(EncSchedEnv):
        label = "mine"

    class Contrary(EncSchedEnv):
        def step(self, action):
            return super().step(1 - action)

    class Forgiving(EncSchedEnv):
        def step(self, action):
            self._state = (self._state[0], 0, *self._state[2:])
            return super().step(action)

    assert_exact(es.evaluate(always, Named()), ALWAYS)
    assert_estimates(result := es.evaluate(always, Contrary()), 0)
    assert result.wrappers == ("Contrary",)
    with pytest.raises(es.PolicyError, match="alters the env's state"):
        es.evaluate(always, Forgiving())


def test_unlike_wrappers_in_the_copies_are_averaged():
    envs = subprocesses(
        lambda: gym.make(PAPER), lambda: w.TransformAction(gym.make(PAPER), lambda _: 0, None)
    )
    assert_estimates(es.evaluate(always, envs), ALWAYS / 2)
    envs.close()


def test_a_frozen_normaliser_stops_counting():
    name = "EncSched/Paper-Full-v0"
    for env in (gym.wrappers.NormalizeObservation(gym.make(name)), VecNormalize(es.SB3VecEnv(name))):
        env.reset()
        freeze(env)
        env.reset()
        assert is_normaliser(env) and round(samples_seen(env)) == 1
    assert not is_normaliser(VecNormalize(es.SB3VecEnv(name), norm_obs=False))

import gymnasium as gym
from stable_baselines3.common.vec_env import VecNormalize

import encsched_gym as es
from encsched_gym.policies.wrapped.normalisers import freeze, is_normaliser, samples_seen


def test_a_frozen_normaliser_stops_counting():
    name = "EncSched/Paper-Full-v0"
    for env in (gym.wrappers.NormalizeObservation(gym.make(name)), VecNormalize(es.SB3VecEnv(name))):
        env.reset()
        freeze(env)
        env.reset()
        assert is_normaliser(env) and round(samples_seen(env)) == 1
    assert not is_normaliser(VecNormalize(es.SB3VecEnv(name), norm_obs=False))

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import SubprocVecEnv

import encsched_gym as es
from encsched_gym.envs.meter import Meter

ENV = "EncSched/Endless-Full-v0"


@pytest.mark.parametrize(
    "vectorise",
    [
        partial(gym.vector.AsyncVectorEnv, context="fork"),
        partial(gym.vector.AsyncVectorEnv, context="spawn"),
        partial(SubprocVecEnv, start_method="fork"),
    ],
)
def test_steps_in_other_processes_are_counted(vectorise):
    make_env = es.EnvFactory(ENV)
    own = make_env()
    own.reset(), own.step(0)  # which no fork may count again
    envs = vectorise([make_env] * 2)
    envs.reset()
    for _ in range(7):
        envs.step(np.zeros(2, int))
    assert make_env.steps_taken == 15
    envs.close()
    assert make_env.steps_taken == 15


@pytest.mark.parametrize("env_id", [ENV, "EncSched/Trio-Full-v0", "EncSched/Probe-Full-v0"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_steps_in_copies_are_counted(env_id, duplicate):
    make_env = es.EnvFactory(env_id)
    env = make_env()
    env.reset()
    for each in (env, duplicate(env), duplicate(env)):
        each.step(each.action_space.sample())
    assert make_env.steps_taken == 3


def test_scoring_is_not_counted():
    make_env = es.EnvFactory("EncSched/Paper-Full-v0")
    wrapped = gym.wrappers.FrameStackObservation(make_env(), 2)
    assert es.evaluate(lambda _: 1, wrapped, episodes=20).regret > 0 and make_env.steps_taken == 0


def test_two_meters_are_apart():
    first, second = Meter(), Meter()
    copy.deepcopy(first).add(3)
    assert (first.total, second.total) == (3, 0)

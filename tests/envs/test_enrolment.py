import random
import subprocess
import sys

import gymnasium as gym
import numpy as np

import encsched_gym as es
from encsched_gym.training.harness import make_config, run_agent

ENV = "EncSched/Paper-Full-v0"


def record_of(agent, seed=0):
    return run_agent(agent, make_config(es.EnvFactory(ENV), "mine:agent", seed, 10, {}), 0)[2]


def test_envs_that_an_agent_makes_for_itself_are_counted():
    def agent(make_env, seed, steps):
        for env in (
            gym.make(make_env.env_id),
            es.EnvFactory(ENV)(),
            gym.make_vec(ENV, 3),
            es.SB3VecEnv(ENV, 4),
        ):
            env.reset()
            env.step(np.zeros(env.num_envs, int) if hasattr(env, "num_envs") else 0)
        code = f"import gymnasium as gym; env = gym.make('encsched_gym:{ENV}'); env.reset(); env.step(0)"
        subprocess.run([sys.executable, "-c", code], check=True)
        return lambda _: 0

    assert record_of(agent)["steps"] == 1 + 1 + 3 + 4 + 1
    assert gym.make(ENV).unwrapped.meters == ()


def test_an_agent_that_seeds_nothing_repeats_itself():
    def agent(make_env, seed, steps):
        drawn = [random.random(), np.random.random()]  # noqa: NPY002
        for env in (make_env(), gym.make(make_env.env_id)):
            env.reset()
            drawn += [env.np_random.random(), tuple(env.action_space.sample() for _ in range(40))]
        seen.append(drawn)
        return lambda _: 0

    seen = []
    for seed in (0, 0, 1):
        record_of(agent, seed)
    assert seen[0] == seen[1] and len({*seen[0], *seen[2]}) == 12

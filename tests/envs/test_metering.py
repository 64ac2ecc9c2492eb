import copy
import pickle
import random
import subprocess
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import SubprocVecEnv

import encsched_gym as es
from encsched_gym.envs.metering import Meter, metered_by
from encsched_gym.training.factory import metering_of
from encsched_gym.training.harness import make_config, run_agent

PAPER = "EncSched/Paper-Full-v0"


ENV = "EncSched/Endless-Full-v0"


def record_of(agent, seed=0):
    return run_agent(agent, make_config(es.EnvFactory(PAPER), "mine:agent", seed, 10, {}), 0)[2]


def test_envs_that_an_agent_makes_for_itself_are_counted():
    def agent(make_env, seed, steps):
        for env in (
            gym.make(make_env.env_id),
            es.EnvFactory(PAPER)(),
            gym.make_vec(PAPER, 3),
            es.SB3VecEnv(PAPER, 4),
        ):
            env.reset()
            env.step(np.zeros(env.num_envs, int) if hasattr(env, "num_envs") else 0)
        code = f"import gymnasium as gym; env = gym.make('encsched_gym:{PAPER}'); env.reset(); env.step(0)"
        subprocess.run([sys.executable, "-c", code], check=True)
        return lambda _: 0

    assert record_of(agent)["steps"] == 1 + 1 + 3 + 4 + 1
    assert gym.make(PAPER).unwrapped.meters == ()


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


def trace(envs):
    """[step, ...] under sampled actions, with no seed given."""
    envs.reset()
    found = np.array([envs.step(envs.action_space.sample())[0] for _ in range(60)])
    envs.close()
    return found


@pytest.mark.parametrize(
    "make",
    [
        lambda make_env: make_env(),
        lambda make_env: make_env.vector(2),
        lambda make_env: make_env.vector(2, vectorization_mode="sync"),
        lambda make_env: make_env.vector(2, vectorization_mode="async"),
    ],
)
def test_envs_repeat_with_the_seed_and_differ_from_each_other(make):
    make_env = es.EnvFactory(ENV, seed=5)
    first, second = trace(make(make_env)), trace(make(make_env))
    assert np.array_equal(first, trace(make(es.EnvFactory(ENV, seed=5))))
    assert not np.array_equal(first, second)
    assert not np.array_equal(first, trace(make(es.EnvFactory(ENV, seed=6))))


def test_forked_workers_differ_and_repeat():
    def run():
        envs = gym.vector.AsyncVectorEnv([es.EnvFactory(ENV, seed=5)] * 2)
        envs.reset()
        found = np.array([envs.step(np.ones(2, int))[0] for _ in range(60)])
        envs.close()
        return found

    found = run()
    assert np.array_equal(found, run()) and not np.array_equal(found[:, 0], found[:, 1])


def test_a_seed_given_to_reset_means_what_it_always_does():
    def run(env):
        env.reset(seed=3)
        return [env.step(1)[0].tolist() for _ in range(60)]

    assert run(es.EnvFactory(ENV, seed=5)()) == run(gym.make(ENV))


def first_steps(make_env):
    return trace(make_env()).tolist()


def test_a_job_has_its_seed_whichever_process_takes_it():
    def run(processes):
        make_env = es.EnvFactory(ENV, seed=5)
        with metered_by(metering_of(make_env)):
            jobs = [pickle.dumps(make_env) for _ in range(4)]
            return {n: first_steps(pickle.loads(jobs[n])) for n in processes}

    assert run([0, 1, 2, 3]) == run([3, 1, 0, 2])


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

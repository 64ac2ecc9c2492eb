import pickle

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.envs.enrolment import enrolling
from encsched_gym.training.factory import enrolment_of

ENV = "EncSched/Endless-Full-v0"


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
        with enrolling(enrolment_of(make_env)):
            jobs = [pickle.dumps(make_env) for _ in range(4)]
            return {n: first_steps(pickle.loads(jobs[n])) for n in processes}

    assert run([0, 1, 2, 3]) == run([3, 1, 0, 2])

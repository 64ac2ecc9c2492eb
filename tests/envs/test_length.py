import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import encsched_gym as es

ENDLESS, GENERIC, FINITE = "EncSched/Endless-Full-v0", "EncSched/Full-v0", "EncSched/Paper-Full-v0"
PATIENCE = 700
NEVER = (None, None)


def single_end(env):
    env.reset(seed=0)
    for step in range(1, PATIENCE):
        if any(flags := env.step(0)[2:4]):
            return step, "truncated" if flags[1] else "terminated"
    return NEVER


def vector_end(envs):
    envs.reset(seed=0)
    for step in range(1, PATIENCE):
        terminated, truncated = envs.step(np.zeros(2, int))[2:4]
        if (terminated | truncated).any():
            return step, "truncated" if truncated.all() else "terminated"
    return NEVER


def sb3_end(envs):
    envs.reset()
    for step in range(1, PATIENCE):
        done, infos = envs.step(np.zeros(2, int))[2:]
        if done.any():
            return step, "truncated" if infos[0]["TimeLimit.truncated"] else "terminated"
    return NEVER


def through_json(env):
    return EnvSpec.from_json(env.spec.to_json())


ROUTES = {
    "make": lambda name, given: single_end(gym.make(name, **given)),
    "spec": lambda name, given: single_end(gym.make(through_json(gym.make(name, **given)))),
    "native": lambda name, given: vector_end(gym.make_vec(name, 2, **given)),
    "native spec": lambda name, given: vector_end(gym.make_vec(through_json(gym.make_vec(name, 2, **given)))),
    "sync": lambda name, given: vector_end(gym.make_vec(name, 2, "sync", **given)),
    "sb3": lambda name, given: sb3_end(es.SB3VecEnv(name, 2, **given)),
    "factory": lambda name, given: single_end(es.EnvFactory(name, **given)()),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("name", "given", "end"),
    [
        (ENDLESS, {}, (200, "truncated")),
        (ENDLESS, {"truncate_after": 500}, (500, "truncated")),
        (ENDLESS, {"truncate_after": 50}, (50, "truncated")),
        (ENDLESS, {"truncate_after": None}, NEVER),
        (ENDLESS, {"max_episode_steps": 500}, (500, "truncated")),
        (ENDLESS, {"max_episode_steps": -1}, NEVER),
        (ENDLESS, {"truncate_after": 500, "max_episode_steps": 200}, (200, "truncated")),
        (ENDLESS, {"truncate_after": 300, "max_episode_steps": 500}, (300, "truncated")),
        (ENDLESS, {"horizon": 300}, (300, "terminated")),
        (ENDLESS, {"horizon": 200}, (200, "terminated")),
        (GENERIC, {"problem": "endless"}, (200, "truncated")),
        (GENERIC, {"problem": "endless", "max_episode_steps": 500}, (500, "truncated")),
        (
            GENERIC,
            {"problem": "endless", "truncate_after": 200, "max_episode_steps": 500},
            (200, "truncated"),
        ),
        (FINITE, {}, (6, "terminated")),
        (FINITE, {"max_episode_steps": 5}, (5, "truncated")),
        (FINITE, {"truncate_after": 5}, (5, "truncated")),
        (FINITE, {"truncate_after": 50}, (6, "terminated")),
    ],
)
def test_every_limit_applies_by_every_route(route, name, given, end):
    assert ROUTES[route](name, given) == end


def test_a_time_limit_added_by_hand_replaces_the_default():
    env = gym.wrappers.TimeLimit(gym.make(GENERIC, problem="endless"), 500)
    assert single_end(gym.wrappers.RecordEpisodeStatistics(env)) == (500, "truncated")


@pytest.mark.parametrize("seeds", [[1], [1, 2, 3], []])
def test_a_list_of_seeds_needs_one_per_copy(seeds):
    envs = gym.make_vec(FINITE, 2)
    with pytest.raises(ValueError, match="or 2 of them"):
        envs.reset(seed=seeds)


PAPER = "EncSched/Paper-Full-v0"


def test_endless_episodes_are_truncated():
    for env, length in (
        (gym.make("EncSched/Endless-Full-v0", max_episode_steps=300), 300),
        (gym.make(PAPER, horizon=None), 200),
    ):
        env.reset(seed=0)
        assert [env.step(0)[2:4] for _ in range(length)] == [(False, False)] * (length - 1) + [(False, True)]
    native = es.SB3VecEnv("EncSched/Endless-Full-v0", 2, max_episode_steps=1)
    native.reset()
    assert native.step(np.zeros(2, int))[3][1]["TimeLimit.truncated"]

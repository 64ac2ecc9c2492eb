import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import encsched_gym as es
from tests.families import ID, SHORT_PROBE, HistoryOracle, hidden_family, on_histories, shown_family
from tests.oracle import OPTIONS, Oracle, random_problem


def episode(env, actions, seed=None):
    seen, info = env.reset(seed=seed)
    return [(seen.tolist(), info), *((s.tolist(), *rest) for s, *rest in map(env.step, actions))]


@pytest.mark.parametrize("view", ["Full", "Belief", "Hidden", "Blind"])
def test_a_family_of_one_is_its_member(view):
    member = random_problem(0, 5, OPTIONS)
    envs = (
        gym.make(f"EncSched/Family-{view}-v0", problem=es.Family([member])),
        gym.make(f"EncSched/{view}-v0", problem=member),
    )
    assert envs[0].observation_space == envs[1].observation_space
    for seed in (3, None, None):
        for ours, its in zip(*(episode(env, [1, 2, 0, 1, 1], seed) for env in envs), strict=True):
            assert ours[0] == pytest.approx(its[0]) and ours[2:] == its[2:]
            assert ours[1] == pytest.approx(its[1], rel=1e-14)  # a table and a product round differently


def test_members_that_give_the_same_ages_give_the_same_everything():
    """Each is played alone, until both have met many of the same histories."""
    found = []
    for weights in ([1, 0], [0, 1]):
        env, by_ages = gym.make(ID, problem=SHORT_PROBE, weights=weights, horizon=3, render_mode="ansi"), {}
        for seed in range(300):
            steps = episode(env, [1, 0, 1], seed)
            by_ages[str([step[0][1:3] for step in steps])] = steps, env.render()
        found.append(by_ages)
    shared = found[0].keys() & found[1].keys()
    assert len(shared) >= 8 and all(found[0][ages] == found[1][ages] for ages in shared)
    assert env.observation_names == ("step", "bob_age", "eve_age", "last_action")
    with pytest.raises(ValueError, match="give the rates away"):
        gym.make(ID, problem=SHORT_PROBE, reward="expected")


@pytest.mark.parametrize("shown", [True, False])
def test_returns_agree_with_brute_force(shown):
    options = ("actions", "budget", "eve_channel")
    family = shown_family(0, options, 3) if shown else hidden_family(0, options)
    env = gym.make(ID, problem=family)
    costs = np.array([-sum(step[1] for step in episode(env, [1] * 3, n)[1:]) for n in range(4000)])
    if shown:
        exact = np.dot(
            family.weights, [Oracle(each).cost(policy=lambda *_: [0, 1]) for each in family.members]
        )
    else:
        exact = HistoryOracle(family).cost(on_histories(lambda _: 1))
    assert costs.mean() == pytest.approx(exact, abs=4 * costs.std() / 4000**0.5)


def test_the_splits_have_one_observation_space():
    for name in ("EncSched/Varied-Full-v0", "EncSched/Varied-Belief-v0"):
        train, *others = (gym.make(name, split=split) for split in ("train", "test", "shifted"))
        for env in others:
            assert env.observation_space == train.observation_space and env.problem != train.problem
            assert all(env.reset(seed=seed)[0] in train.observation_space for seed in range(50))


@pytest.mark.parametrize(
    "keywords", [{"split": "test"}, {"split": "train", "horizon": 2}, {"problem": SHORT_PROBE}]
)
def test_a_spec_holds_the_family(keywords):
    env = gym.make(ID, **keywords)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).problem == env.problem


def test_a_copy_goes_on_alike():
    env = gym.make("EncSched/Varied-Belief-v0", render_mode="ansi")
    episode(env, [1, 0], seed=0)
    assert repr(copy.deepcopy(env).step(1)) == repr(env.step(1)) and " | encryption_cost=" in env.render()
    assert episode(copy.deepcopy(env), [1] * 10) == episode(env, [1] * 10)


def test_an_id_of_the_wrong_kind():
    with pytest.raises(ValueError, match="EncSched/Family-Belief-v0"):
        gym.make("EncSched/Belief-v0", problem="varied")
    with pytest.raises(ValueError, match="takes a Family"):
        gym.make_vec(ID, 2, problem="paper")
    with pytest.raises(TypeError, match="split"):
        gym.make("EncSched/Paper-Full-v0", split="test")
    with pytest.raises(ValueError, match="split needs a task"):
        gym.make(ID, problem=SHORT_PROBE, split="test")

"""Datasets, against exact costs and occupancies, and through files, Minari and the command."""

import gymnasium as gym
import minari
import numpy as np
import pytest

import encsched_gym as es
from tests.command_line import run
from tests.families import SHORT_PROBE, shown_family

ENV = "EncSched/Paper-Full-v0"
ARRAYS = ("observations", "actions", "rewards", "next_observations", "terminations", "truncations")
pytestmark = pytest.mark.filterwarnings("ignore:.*is set to None", "ignore:`code_permalink`")


def rule(seen):
    return [0.1, 0.9] if seen[1] <= seen[2] else [0.9, 0.1]


def assert_mean_return(data, cost):
    returns = data.rewards.reshape(data.episodes, -1).sum(axis=1)
    assert -returns.mean() == pytest.approx(cost, abs=4 * returns.std() / np.sqrt(len(returns)) + 1e-9)


def assert_same(one, other):
    for name in (*ARRAYS, "probabilities"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), strict=True)


def test_the_rows_are_whole_episodes_of_the_policy():
    data, truth = es.collect(rule, ENV, 20_000), es.policy_values(rule, ENV)
    assert len(data) == 120_000 and data.episodes == 20_000 and not data.truncations.any()
    assert np.array_equal(data.terminations, data.observations[:, 0] == 5)
    goes_on = np.flatnonzero(~data.terminations)
    assert np.array_equal(data.next_observations[goes_on], data.observations[goes_on + 1])
    assert np.allclose(data.probabilities[:600], list(map(rule, data.observations[:600])))
    assert data.actions[data.probabilities[:, 1] > 0.5].mean() == pytest.approx(0.9, abs=0.005)
    visits = [(data.observations == seen).all(axis=1).sum() / 20_000 for seen in truth.observations]
    assert visits == pytest.approx(truth.occupancy, abs=0.015)
    later = np.zeros(len(data))
    later[goes_on] = truth.value(data.next_observations[goes_on])
    misses = truth.q_values(data.observations)[np.arange(len(data)), data.actions] + data.rewards - later
    assert abs(misses.mean()) < 4 * misses.std() / np.sqrt(len(data))


def test_a_seed_gives_the_same_data():
    assert_same(es.collect(rule, ENV, 50, seed=3), es.collect(rule, ENV, 50, seed=3))
    assert not np.array_equal(*(es.collect(rule, ENV, 50, seed=seed).actions for seed in (3, 4)))


@pytest.mark.parametrize(
    ("problem", "view"),
    [
        *((es.task("paper").replace(budget=2), view) for view in ("full", "belief", "hidden", "blind")),
        (es.task("trio").replace(horizon=4), "full"),
        (shown_family(0), "full"),
        (SHORT_PROBE, "full"),
    ],
)
def test_a_noisy_optimum_has_its_exact_cost_in_every_kind(problem, view):
    best = es.baselines.optimal(problem, view=view)
    assert es.evaluate(es.baselines.noisy(best, problem, 0, view=view), problem, view=view).regret < 1e-9
    data = es.collect(policy := es.baselines.noisy(best, problem, 0.4, view=view), problem, 3000, view=view)
    assert_mean_return(data, es.evaluate(policy, problem, view=view).cost)
    assert data.probabilities.min() == pytest.approx(0.4 / data.probabilities.shape[-1])
    assert data.probabilities.shape[:-1] == data.actions.shape
    assert gym.make(data.env_id, **data.env_keywords).unwrapped.problem == problem


@pytest.mark.parametrize(("name", "action"), [("Endless", 0), ("Uplink", np.zeros(12, int))])
def test_an_endless_episode_is_truncated(name, action):
    env = f"EncSched/{name}-Full-v0"
    data = es.collect(lambda _: action, gym.make(env, truncate_after=7), 3)
    assert np.flatnonzero(data.truncations).tolist() == [6, 13, 20] and not data.terminations.any()


@pytest.mark.parametrize("reward", ["expected", "sampled"])
def test_a_policy_with_its_own_coin_is_played_in_the_real_env(reward):
    generator, env = np.random.default_rng(0), gym.make(ENV, reward=reward, A=1.05, C=1, Q=1, R=1)
    data = es.collect(lambda seen: int(generator.random() < rule(seen)[1]), env, 1000)
    assert np.isnan(data.probabilities).all() and "not known" in data.notes[0]
    assert_mean_return(data, es.evaluate(rule, env).cost)
    usual = es.collect(rule, env, 20_000)
    assert np.isin(data.rewards.round(6), usual.rewards.round(6)).mean() > 0.99


def test_a_file_loads_whole_and_without_unpickling(tmp_path):
    (data := es.collect(rule, gym.make(ENV, horizon=4), 20)).save(path := tmp_path / "data.npz")
    assert_same(loaded := es.Dataset.load(path), data)
    assert gym.make(loaded.env_id, **loaded.env_keywords).unwrapped.problem.horizon == 4
    arrays = dict(np.load(path, allow_pickle=False))
    np.savez(path, **arrays | {"format_version": 2})
    with pytest.raises(ValueError, match="version"):
        es.Dataset.load(path)
    np.savez(path, rewards=data.rewards)
    with pytest.raises(ValueError, match="no dataset"):
        es.Dataset.load(path)


def test_minaris_score_is_ours(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gym.make("EncSched/Balanced-Belief-v0", horizon=8)
    (data := es.collect(rule, env, 8)).to_minari("encsched/mine-v0")
    stored, result = minari.load_dataset("encsched/mine-v0"), es.evaluate(rule, env)
    assert minari.get_normalized_score(stored, np.array([-result.cost])) == pytest.approx([result.score])
    assert stored.recover_environment().unwrapped.problem == env.unwrapped.problem
    assert np.array_equal(stored[7].observations[1:], data.next_observations[56:])
    assert np.array_equal(stored[7].infos["probabilities"][:-1], data.probabilities[56:])
    with pytest.raises(ValueError, match="name-v0"):
        data.to_minari("mine")
    assert list(minari.list_local_datasets()) == ["encsched/mine-v0"]
    discounted = es.collect(rule, gym.make(ENV, discount=0.9), 2).to_minari("encsched/discounted-v0")
    assert "ref_max_score" not in discounted.storage.metadata


def test_the_command_saves_what_the_function_gives(tmp_path):
    facts = run(f"collect {ENV} --policy optimal --epsilon 0.2 --episodes 30 --out {tmp_path}/a.npz --json")
    data = es.collect(es.baselines.noisy(es.baselines.optimal(ENV), ENV, 0.2), ENV, 30)
    assert_same(es.Dataset.load(tmp_path / "a.npz"), data)
    assert facts["mean_return"] == pytest.approx(data.rewards.sum() / 30)

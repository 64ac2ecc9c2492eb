"""Rare old ages, which decide the cost on an unstable plant."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from click.testing import CliRunner

import encsched_gym as es
from encsched_gym.cli import main
from encsched_gym.storage import to_json
from tests.oracle import OPTIONS, random_problem, scalar_problem

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")
LOSABLE = scalar_problem(1.2, None, (0.9, 0.9, 0.1, 0.5, 1, 0.5))
HEAVY = scalar_problem(1.3, 60, (0.8, 0.9, 0.45, 0.6, 0.1, 0.3))
ERASURE = es.task("erasure").replace(horizon=None)


def by_bobs_age(rule):
    return es.BatchedPolicy(lambda seen: rule(seen[:, 0]).astype(int))


def constant(odds):
    return es.BatchedPolicy(lambda seen: np.tile(odds, (len(seen), 1)))


@pytest.mark.parametrize("view", ["full", "hidden"])
@pytest.mark.parametrize("age", [20, 30, 60, 400])
def test_giving_up_on_bob_from_any_age_is_infinite(age, view):
    result = es.evaluate(by_bobs_age(lambda bob: bob >= age), LOSABLE, view=view)
    assert result.exact and result.cost == result.regret == result.bob_error == np.inf


@pytest.mark.parametrize("view", ["full", "belief"])
def test_giving_up_past_the_ages_that_can_be_tabulated(view):
    result = es.evaluate(
        by_bobs_age(lambda bob: bob >= 10**5), LOSABLE, view=view, episodes=20, max_states=5000
    )
    assert not result.exact and result.cost == np.inf


@pytest.mark.parametrize(
    "rule", [lambda bob: bob % 7 == 0, lambda bob: (bob >= 18) & (bob < 160), lambda bob: bob == 40]
)
def test_bobs_age_as_a_renewal_process(rule):
    """His error from the lengths of his runs of misses, which needs no chain."""
    ages = np.arange(600)
    reached = np.append(1, np.cumprod(np.where(rule(ages), 0.91, 0.1))[:-1])
    result = es.evaluate(by_bobs_age(rule), LOSABLE)
    assert result.exact and result.bob_error == pytest.approx(reached @ LOSABLE.errors(599) / reached.sum())


def test_on_a_stable_plant_a_receiver_that_is_cut_off_decides_the_mean():
    problem = LOSABLE.replace(A=0.5, bob_factor=0)
    result = es.evaluate(by_bobs_age(lambda bob: bob >= 50), problem)
    assert result.exact and result.bob_error == pytest.approx(1 / (1 - 0.5**2))


def test_a_mark_in_memory_at_an_old_age():
    latched = es.MemoryPolicy(lambda seen, on: (on, on | (seen[:, 0] >= 70)), False, batched=True)
    assert es.evaluate(latched, LOSABLE).cost == np.inf


def test_the_optimum_where_bob_could_be_lost():
    solution = es.solve(problem := LOSABLE.replace(encryption_cost=0, eve_factor=0.4, beta=0.1))
    result = es.evaluate(solution.policy, problem)
    assert result.exact and result.encryptions > 0 and result.cost == pytest.approx(solution.cost, rel=1e-7)


def test_the_belief_view_with_a_heavy_tail():
    policy = constant([0.02, 0.98])
    assert es.evaluate(policy, HEAVY).cost == pytest.approx(2777.88, abs=0.005)
    results = [es.evaluate(policy, HEAVY, view="belief", seed=seed) for seed in range(12)]
    assert sum(abs(result.cost - 2777.88) <= 1.96 * result.stderr for result in results) >= 10
    assert all(not result.exact and result.stderr < 100 for result in results)


@pytest.mark.parametrize("odds", [[0, 1], [0.02, 0.98]])
def test_an_endless_belief_policy_that_loses_bob(odds):
    result = es.evaluate(constant(odds), HEAVY.replace(horizon=None), view="belief", episodes=100)
    assert result.cost == result.regret == np.inf and "without bound" in result.notes[1]


def test_sampling_reaches_a_policys_mistake_at_an_old_age():
    problem, policy = LOSABLE.replace(horizon=200), es.BatchedPolicy(lambda seen: (seen[:, 1] >= 20) * 1)
    with warnings.catch_warnings(action="ignore"):  # it may say that few runs carry the estimate
        exact, sampled = es.evaluate(policy, problem), es.evaluate(policy, problem, max_states=1)
    assert exact.cost > 1e5 > sampled.stderr / 2 and sampled.cost == pytest.approx(
        exact.cost, abs=4 * sampled.stderr
    )


def test_a_sampled_long_run_outlasts_the_budget():
    problem = es.task("endless").replace(budget=5000)
    result = es.evaluate(constant([0, 1]), problem, max_states=1000)
    assert not result.exact and result.encryptions == 0
    assert result.bob_error == pytest.approx(es.evaluate(constant([1, 0]), "endless").bob_error, rel=0.01)


@pytest.mark.parametrize(
    ("options", "horizon", "cases"),
    [({"max_states": 1, "episodes": 600}, 30, 100), ({"method": "rollouts", "episodes": 400}, 10, 60)],
)
def test_95_percent_intervals_cover_that_often(options, horizon, cases):
    covered = []
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        features = [option for option in OPTIONS if rng.random() < 0.3]
        problem = random_problem(seed, horizon, features, radius=rng.uniform(1.1, 1.4))
        table = rng.dirichlet(np.full(len(problem.actions), 0.3), 3)
        policy = es.BatchedPolicy(lambda seen, table=table: table[seen[:, 1].clip(max=2).astype(int)])
        envs = gym.make_vec("EncSched/Full-v0", 200, problem=problem) if "method" in options else problem
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            exact, estimate = es.evaluate(policy, problem), es.evaluate(policy, envs, seed=seed, **options)
        if not caught:
            covered.append(abs(estimate.cost - exact.cost) <= 1.96 * estimate.stderr)
    # Honest intervals fall below this about once in 200 tries.
    assert len(covered) > 0.8 * cases and np.mean(covered) > 0.95 - 2.8 * np.sqrt(0.05 * 0.95 / len(covered))


def test_a_policys_own_figures_where_the_optimum_is_infinite():
    for view in ("full", "hidden", "belief"):
        result = es.evaluate(constant([1, 0]), ERASURE, view=view)
        for key in ("bob_error", "eve_error"):
            assert getattr(result, key) == pytest.approx(4.4919, abs=5e-5 + 4 * result.stderrs.get(key, 0))
        assert result.score is None and result.exact == (view != "belief") and "no score" in result.notes[-1]
    table = es.compare({}, ERASURE, max_states=20_000, episodes=100)
    assert "optimum" not in table and np.isnan(table["always"].cost) and "n/a" in str(table)
    assert np.isnan(es.Result.from_dict(json.loads(to_json(table.to_dict()))["always"]).cost)


def test_an_infinite_point_does_not_abort_a_picture():
    problem = scalar_problem(1.2, None, (0.8, 0.8, 0.9, 0.6, 0.1, 0.5))
    lines = {line.get_label(): line for line in es.plots.sweep(problem, "eve_factor", [0.1, 0.6, 0.9]).lines}
    assert lines["optimum, full view"].get_ydata()[1] == pytest.approx(-0.934966)
    assert list(lines["optimum is minus infinity"].get_xdata()) == [0.1]
    assert len(es.plots.frontier(problem.replace(eve_factor=0.1), [0.5, 1]).lines[0].get_xdata()) == 1


def test_simulate_says_when_its_error_bar_cannot_be_trusted():
    problem = ERASURE.replace(horizon=50, bob_factor=0.9, eve_factor=0.4)
    with pytest.warns(es.AccuracyWarning, match="Eve's expected error.*cannot be trusted"):
        assert es.simulate(es.solve(problem).policy, problem, episodes=5000).notes
    line = "simulate erasure --set horizon=50 --set bob_factor=.9 --set eve_factor=.4 --episodes 5000"
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        text, data = (CliRunner().invoke(main, line + flag).stdout for flag in ("", " --json"))
    assert "cannot be trusted" in text and json.loads(data)["notes"]
    assert json.loads(data)["model"]["cost"] == pytest.approx(-4_482_277, abs=1)
    assert not es.simulate(es.solve("balanced").policy, "balanced").notes

import re
from fractions import Fraction

import numpy as np
import pytest

import encsched_gym as es
from tests.families import REFERENCE, SHORT_PROBE, HistoryOracle, hidden_family, on_histories, pair
from tests.oracle import OPTIONS, VARIANTS, scalar_problem


def test_the_reference_values():
    second = pair(scalar_problem(0.85, 20, (0.73, 0.94, 0.98, 0.15, 0.32, 0.32)), 0.15, 0.72)
    for family, optimum, trivial in ((REFERENCE, -13.404057, -0.640434), (second, -10.967256, -10.131959)):
        result = es.evaluate((solution := es.solve(family)).policy, family)
        assert solution.exact and result.exact and result.score == 1
        found = [solution.cost, result.cost, result.cost + result.trivial_regret]
        assert found == pytest.approx([optimum, optimum, trivial], abs=1e-6)
    for cost in (es.solve(REFERENCE).shown_cost, es.solve(REFERENCE.replace(shown=True)).cost):
        assert cost == pytest.approx(-15.746401, abs=1e-6)


def assert_is_the_optimum(family):
    solution, oracle, actions = es.solve(family), HistoryOracle(family), len(family.members[0].actions)
    assert solution.cost == pytest.approx(oracle.cost(), rel=1e-12)
    assert oracle.cost(on_histories(solution.policy, actions)) == pytest.approx(solution.cost, rel=1e-12)
    assert solution.shown_cost <= solution.cost + 1e-12


@pytest.mark.parametrize("options", VARIANTS)
def test_against_brute_force_over_histories(options):
    assert_is_the_optimum(hidden_family(1, options, 2 if options == OPTIONS else 3))


@pytest.mark.parametrize("weights", [[1, 1, 1], [1, 0, 2], [0, 0, 1]])
def test_where_an_event_rules_members_out(weights):
    assert_is_the_optimum(
        pair(SHORT_PROBE.members[0].replace(horizon=5, eve_rate=1), 0, 0.3, 1).replace(weights=weights)
    )


def test_learning_pays_in_the_short_probe():
    assert_is_the_optimum(family := SHORT_PROBE.replace(horizon=5))
    assert es.evaluate(es.baselines.posterior_mean(family), family).regret > 0.01


def test_a_small_regret_under_a_huge_cost():
    """Bob's error is beyond the policy's reach, and dwarfs all that it decides."""
    family = pair(scalar_problem(100, 5, (0.3, 0.9, 1, 0.5, 0.3, 1 - 1e-16)), 0.5, 0.9)
    oracle = HistoryOracle(family, Fraction)
    exact = oracle.cost(lambda history: np.eye(2)[int(len(history) == 1)]) - oracle.cost()
    result = es.evaluate(lambda seen: int(seen[0] == 0), family)
    assert result.cost > 1e18 and result.exact and result.regret == pytest.approx(float(exact), rel=1e-9)


def test_round_off_that_decides_is_reported():
    with pytest.warns(es.AccuracyWarning, match="round-off"):
        solution = es.solve(
            es.Family([scalar_problem(30, 12, (r, r, 0.5, 0.5, 0.1, 0.5)) for r in (0.3, 0.6)], shown=False)
        )
    assert not solution.exact


def test_the_longest_horizon_that_it_names_works(monkeypatch):
    with pytest.raises(es.LimitError, match="longest horizon that works is 50"):
        es.solve(REFERENCE.replace(horizon=10_000))
    monkeypatch.setattr("encsched_gym.solvers.family.bayes.MAX_PAIRS", 1e5)
    with pytest.raises(es.LimitError) as refusal:
        es.solve(REFERENCE)
    longest = int(re.search(r"works is (\d+)", str(refusal.value))[1])
    assert es.solve(REFERENCE.replace(horizon=longest)).exact
    with pytest.raises(es.LimitError):
        es.solve(REFERENCE.replace(horizon=longest + 1))

from fractions import Fraction

import pytest

import encsched_gym as es
from tests.oracle import Oracle


@pytest.mark.parametrize("horizon", [5, 30])  # at the second, the costs are too large to subtract
def test_the_trivial_regret_against_exact_rationals(horizon):
    problem = es.task("paper").replace(horizon=horizon)
    oracle = Oracle(problem, Fraction)
    trivial = min(oracle.cost(policy=lambda *_, p=p: (1 - p, p)) for p in (0, 1, Fraction(1, 2)))
    expected = float(trivial - oracle.cost())
    assert es.evaluate(lambda _: 0, problem).trivial_regret == pytest.approx(expected, rel=1e-8)

import pytest

import encsched_gym as es


def test_the_long_run_belief_mean_is_the_slope_too():
    problem = es.task("long").replace(horizon=None)
    short, long = (es.solve(problem.replace(horizon=n), "belief").cost for n in (100, 140))
    assert es.solve(problem, "belief").cost == pytest.approx((long - short) / 40, rel=2e-5)

import numpy as np
import pytest

import encsched_gym as es

REFERENCE = {  # full, belief, trivial
    "paper": (-17.514823, -12.056159, -12.056159),
    "balanced": (-21.888370, -15.901834, -13.090420),
    "memory": (-15.170806, -4.326593, -2.387435),
    "erasure": (-226.273417, -186.364191, 19.716534),
    "needle": (-47333.455954, -47327.609859, -47327.609859),
    "long": (-199.886657, None, -96.826716),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    known, unknown, trivial = REFERENCE[name]
    solution = es.solve(name)
    assert solution.exact and solution.lower_bound == solution.upper_bound == pytest.approx(known, abs=1e-6)
    assert solution.cost + es.evaluate(es.baselines.never(name), name).trivial_regret == pytest.approx(
        trivial, abs=1e-6
    )
    if unknown is not None:
        assert (
            es.solve(name, "belief").cost == es.solve(name, "hidden").cost == pytest.approx(unknown, abs=1e-6)
        )


@pytest.mark.parametrize("view", ["full", "belief", "blind"])
def test_reductions_to_the_papers_model(view):
    problem = es.task("memory").replace(horizon=8)
    same = es.MarkovChannel([[0.5, 0.5], [0.5, 0.5]], [0.2, 0.8])
    for change in ({"budget": 8}, {"budget": 1e9}, {"eve_rate": same}, {"actions": problem.actions}):
        assert es.solve(problem.replace(**change), view).cost == pytest.approx(es.solve(problem, view).cost)


def test_limits_name_the_longest_horizon():
    with pytest.raises(es.LimitError, match=r"overflows float64.*works is 858"):
        es.solve(es.task("paper").replace(horizon=900))
    assert np.isfinite(es.solve(es.task("paper").replace(horizon=858)).cost)
    stable = es.task("long").replace(A=0.9)
    for horizon, view, method in (
        (10**9, "full", "auto"),
        (9000, "full", "auto"),
        (40, "blind", "auto"),
        (30, "belief", "exact"),
    ):
        with pytest.raises(es.LimitError, match=r"longest horizon that works is \d+"):
            es.solve(stable.replace(horizon=horizon), view, method=method)

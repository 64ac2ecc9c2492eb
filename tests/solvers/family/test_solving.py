import numpy as np
import pytest

import encsched_gym as es
from tests.families import shown_family
from tests.oracle import OPTIONS, Oracle


@pytest.mark.parametrize("view", ["full", "belief", "hidden", "blind"])
def test_shown_it_is_the_mean_of_the_members_optima(view):
    family = shown_family(0, OPTIONS, 3)
    optima = [Oracle(member).cost(view) for member in family.members]
    solution = es.solve(family, view)
    assert solution.exact and solution.cost == pytest.approx(np.dot(family.weights, optima), rel=1e-12)
    assert [member.cost for member in solution.members] == pytest.approx(optima, rel=1e-12)
    assert es.evaluate(solution.policy, family, view=view).cost == pytest.approx(solution.cost, rel=1e-12)


def test_members_share_the_room_and_the_time(monkeypatch):
    family = es.Family.sample(es.task("balanced"), 8, beta=(0.4, 0.5))
    exact = es.solve(family, "belief").cost
    monkeypatch.setattr("encsched_gym.solvers.family.solving._LARGEST_TREES", 1e-3)
    bounded = es.solve(family, "belief", tolerance=1e-2)
    assert not bounded.exact and bounded.lower_bound - 1e-9 <= exact <= bounded.upper_bound + 1e-9
    with pytest.raises(es.LimitError, match="for 8 members"):
        es.solve(family, "belief", method="exact")
    with pytest.warns(es.AccuracyWarning, match="for member 0 .*more members.*time limit"):
        assert not es.solve(family.replace(horizon=60), "belief", time_limit=0, tolerance=1e-9).converged
    with pytest.raises(es.LimitError, match="fewer members"):
        es.solve(family.replace(horizon=3000, A=1))


def test_large_tables_are_freed_between_members(monkeypatch):
    family = shown_family(5)
    kept = es.evaluate(lambda _: 1, family, solution=es.solve(family))
    monkeypatch.setattr("encsched_gym.solvers.family.solving._WORTH_KEEPING", 0)
    assert es.evaluate(lambda _: 1, family, solution=(solution := es.solve(family))) == kept
    assert not any(member._solved.method._reachable.values._tables for member in solution.members)

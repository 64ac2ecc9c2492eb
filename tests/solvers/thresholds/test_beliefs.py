import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.solvers.solution import method_of
from encsched_gym.solvers.thresholds.beliefs import by_belief


def assert_agree(grid, points):
    """Each point's threshold lies between those of the grid's neighbours on either side, but for one cell."""
    places = np.searchsorted(grid.eve_errors, points.eve_errors)
    near = grid.actions.sum(axis=0)[np.clip(places + np.arange(-2, 2)[:, None], 0, len(grid.eve_errors) - 1)]
    own = points.actions.sum(axis=0)
    assert ((near.min(axis=0) <= own) & (own <= near.max(axis=0))).all() and np.ptp(own)


@pytest.mark.parametrize("name", ["balanced", "memory", "long"])
def test_a_bounded_solution_gives_the_enumerated_thresholds(name):
    """Also at the pairs of a belief and an age that its policy never visits."""
    problem = es.task(name).replace(horizon=14)
    bounded, exact = (method_of(es.solve(problem, "belief", method=how)) for how in ("bounded", "exact"))
    for step in (7, 13):
        assert_agree(by_belief(bounded, step, step + 1, {}), by_belief(exact, step, step + 1, {}))


@pytest.mark.parametrize("changes", [{}, {"encryption_cost": 0.1}, {"encryption_cost": 1.4}])
def test_an_endless_problem_is_like_the_middle_of_a_long_one(changes):
    problem = es.task("endless").replace(**changes)
    endless, long = (method_of(es.solve(problem.replace(horizon=steps), "belief")) for steps in (None, 90))
    assert_agree(by_belief(endless, 0, 25, {}), by_belief(long, 40, 25, {}))


def test_a_belief_of_several_numbers():
    with pytest.raises(es.LimitError, match="more than one number"):
        es.plots.thresholds(es.solve(es.task("erasure").replace(horizon=5), "belief", method="bounded"))

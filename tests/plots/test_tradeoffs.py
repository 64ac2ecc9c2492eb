import pytest

import encsched_gym as es
from tests.oracle import scalar_problem

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_an_infinite_point_does_not_abort_a_picture():
    problem = scalar_problem(1.2, None, (0.8, 0.8, 0.9, 0.6, 0.1, 0.5))
    lines = {line.get_label(): line for line in es.plots.sweep(problem, "eve_factor", [0.1, 0.6, 0.9]).lines}
    assert lines["optimum, full view"].get_ydata()[1] == pytest.approx(-0.934966)
    assert list(lines["optimum is minus infinity"].get_xdata()) == [0.1]
    assert len(es.plots.frontier(problem.replace(eve_factor=0.1), [0.5, 1]).lines[0].get_xdata()) == 1

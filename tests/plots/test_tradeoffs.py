import pytest

import encsched_gym as es
from tests.oracle import scalar_problem
from tests.pictures import numbers

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_an_infinite_point_does_not_abort_a_picture():
    problem = scalar_problem(1.2, None, (0.8, 0.8, 0.9, 0.1, 0.1, 0.5))
    assert len(es.plots.frontier(problem, [0.5, 1]).lines[0].get_xdata()) == 1


def test_betas_are_labelled_and_markers_are_distinct():
    ax = es.plots.frontier("balanced", [0.2, 0.55, 0.99, 1])
    assert {text.get_text() for text in ax.texts} == {"0.2", "0.55", "0.99\N{EN DASH}1"}
    assert len({line.get_marker() for line in ax.lines}) == len(ax.lines) == 9
    at = es.task("balanced").replace(beta=0.55)
    assert numbers(ax)["eve_error"][1] == es.evaluate(es.solve(at).policy, at).eve_error

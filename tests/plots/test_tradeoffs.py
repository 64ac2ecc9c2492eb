import numpy as np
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


def test_by_default_every_corner_is_found():
    problem = es.task("paper").replace(horizon=4)
    ax = es.plots.frontier(problem)
    found = {name: np.array(values) for name, values in numbers(ax).items()}
    beta, bob, eve, cost = (
        found[key][found["policy"] == "optimum"] for key in ("beta", "bob_error", "eve_error", "cost")
    )
    for weight in np.linspace(0, 1, 101):
        lines = cost + (weight - beta) * (bob + eve)
        assert lines.min() == pytest.approx(es.solve(problem.replace(beta=weight)).cost, abs=1e-10)
    assert ax.lines[0].get_label() == "optimum, by beta" and len(set(bob)) == len(bob)

    least_bob, eve = (each[::-1] for each in ax.lines[1].get_data())
    for limit in np.linspace(eve[0], eve[-1], 7):
        design = es.solve_constrained(problem.replace(beta=1, encryption_cost=0), min_eve_error=limit)
        assert np.interp(limit, eve, least_bob) == pytest.approx(design.bob_error, 1e-10)


def test_corners_at_betas_that_float64_cannot_tell_from_1(monkeypatch):
    monkeypatch.setattr("encsched_gym.constraints.corners._MOST_SOLVES", 24)
    problem = scalar_problem(2.5, 30, (0.99, 0.7, 0.9, 0.18, 0, 0.5))
    bob, eve = (each[::-1] for each in es.plots.frontier(problem).lines[0].get_data())
    rule = es.evaluate(lambda obs: int(obs[1] < 1), problem)
    assert eve[-1] > 1e18 * bob[-1] and np.interp(rule.bob_error, bob, eve) > rule.eve_error


def test_the_legend_says_if_corners_are_left_out(monkeypatch):
    monkeypatch.setattr("encsched_gym.constraints.corners._MOST_SOLVES", 5)
    curve = es.plots.frontier("erasure").lines[0]
    assert f"({len(curve.get_xdata())} of its corners)" in curve.get_label() and len(curve.get_xdata()) <= 8

import numpy as np
import pytest
from quantecon.markov import DiscreteDP

import encsched_gym as es
from tests.oracle import OPTIONS, VARIANTS, random_problem


def test_long_belief_reference():
    solution = es.solve("long", "belief", time_limit=600)
    assert solution.lower_bound <= -124.38458 and solution.upper_bound >= -124.38459
    assert solution.cost == solution.upper_bound and not solution.exact
    assert solution.upper_bound - solution.lower_bound <= 1e-6 * abs(solution.cost)


@pytest.mark.filterwarnings("ignore::encsched_gym.AccuracyWarning")
@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("states", [1, 2, 4, 5])
@pytest.mark.parametrize("time_limit", [0, 60])
def test_bounds_bracket_the_enumerated_optimum(options, states, time_limit):
    problem = random_problem(states + len(options), 9 if "actions" in options else 12, options, states)
    exact = es.solve(problem, "belief", method="exact")
    bounded = es.solve(problem, "belief", method="bounded", time_limit=time_limit)
    assert bounded.lower_bound <= exact.cost <= bounded.upper_bound
    assert es.evaluate(bounded.policy, problem, view="belief", solution=exact).cost <= bounded.upper_bound


def test_an_oscillating_plant_at_horizon_fifty():
    problem = es.task("bursty").replace(horizon=50, bob_rate=0.7, eve_rate=0.7, encryption_cost=1)
    solution = es.solve(problem, "belief", time_limit=600)
    assert 0 < solution.upper_bound - solution.lower_bound <= 1e-3 * abs(solution.cost)


@pytest.mark.parametrize(("name", "view"), [("long", "belief"), ("endless", "belief"), ("endless", "full")])
def test_running_out_of_time_is_said(name, view):
    with pytest.warns(es.AccuracyWarning, match="time limit"):
        rough = es.solve(name, view, time_limit=0)
    fine = es.solve(name, view, tolerance=1e-4)
    assert (
        not rough.converged
        and rough.lower_bound <= fine.upper_bound
        and fine.lower_bound <= rough.upper_bound
    )


@pytest.mark.parametrize(
    "options", [(), ("actions",), ("budget",), ("bob_channel",), ("eve_channel",), OPTIONS]
)
@pytest.mark.parametrize(("view", "tolerance"), [("full", 1e-8), ("belief", 1e-2)])
def test_discounted_is_the_limit_of_finite(options, view, tolerance):
    problem = random_problem(3, None, options, states=2, radius=1.02).replace(discount=0.6)
    endless = es.solve(problem, view, tolerance=tolerance)
    finite = es.solve(problem.replace(horizon=60), view, tolerance=tolerance)
    assert endless.converged
    assert (
        endless.lower_bound - 1e-10 <= finite.upper_bound
        and finite.lower_bound <= endless.upper_bound + 1e-10
    )


@pytest.mark.parametrize(
    "change", [{}, {"bob_factor": 0}, {"eve_rate": es.task("bursty").eve_rate, "A": 0.9}]
)
def test_the_long_run_mean_is_the_slope_of_finite_costs(change):
    problem = es.task("endless").replace(**change)
    solution, (short, long) = (
        es.solve(problem),
        (es.solve(problem.replace(horizon=n)).cost for n in (200, 210)),
    )
    assert solution.converged and solution.cost == pytest.approx((long - short) / 10, rel=1e-7)
    assert es.evaluate(solution.policy, problem).cost == pytest.approx(solution.cost, rel=1e-7)


def test_the_long_run_belief_mean_is_the_slope_too():
    problem = es.task("long").replace(horizon=None)
    short, long = (es.solve(problem.replace(horizon=n), "belief").cost for n in (100, 140))
    assert es.solve(problem, "belief").cost == pytest.approx((long - short) / 40, rel=2e-5)


def test_discounted_against_quantecon():
    problem = es.task("endless").replace(discount=0.9)
    mdp = es.to_mdp(problem.replace(horizon=70))
    peer = DiscreteDP(-mdp.costs, mdp.transitions, 0.9, mdp.state_indices, mdp.action_indices).solve("pi")
    assert es.solve(problem).cost == pytest.approx(-mdp.start @ peer.v, rel=1e-7)


def test_endless_thresholds_are_optimal():
    assert es.evaluate(es.solve("endless").thresholds.policy, "endless").regret < 1e-8


def test_a_budget_cannot_move_a_long_run_mean():
    problem = es.task("endless").replace(budget=3)
    assert es.solve(problem).cost == pytest.approx(es.evaluate(lambda _: 0, "endless").cost, abs=1e-9)


def test_infinite_objectives_are_named():
    paper = es.task("paper").replace(horizon=None)
    with pytest.raises(es.InfiniteCostError, match=r"perfect secrecy.*0\.555556"):
        es.solve(paper)
    with pytest.raises(es.InfiniteCostError, match="Bob's error cannot be kept bounded"):
        es.solve(paper.replace(bob_rate=0.5, eve_factor=1), "belief")
    assert np.isfinite(es.solve(paper.replace(discount=0.4)).cost)
    assert es.solve(paper.replace(discount=0.9, budget=3), tolerance=1e-7).cost == pytest.approx(
        es.solve(paper.replace(discount=0.9, budget=3, horizon=250)).cost, rel=1e-7
    )
    with pytest.raises(ValueError, match="finite horizon"):
        es.solve("endless", "blind")

import pytest
from quantecon.markov import DiscreteDP

import encsched_gym as es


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


def test_discounted_against_quantecon():
    problem = es.task("endless").replace(discount=0.9)
    mdp = es.to_mdp(problem.replace(horizon=70))
    peer = DiscreteDP(-mdp.costs, mdp.transitions, 0.9, mdp.state_indices, mdp.action_indices).solve("pi")
    assert es.solve(problem).cost == pytest.approx(-mdp.start @ peer.v, rel=1e-7)


def test_endless_thresholds_are_optimal():
    assert es.evaluate(es.solve("endless").thresholds.policy, "endless").regret < 1e-8

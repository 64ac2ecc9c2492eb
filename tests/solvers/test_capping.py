import pytest

import encsched_gym as es
from tests.oracle import OPTIONS, random_problem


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


def test_a_budget_cannot_move_a_long_run_mean():
    problem = es.task("endless").replace(budget=3)
    assert es.solve(problem).cost == pytest.approx(es.evaluate(lambda _: 0, "endless").cost, abs=1e-9)

import pytest

import encsched_gym as es
from tests.oracle import VARIANTS, random_problem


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

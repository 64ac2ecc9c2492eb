import pytest

import encsched_gym as es
from tests.networks import REFERENCE, JointOracle, classic, linear_programme, random_network


def test_the_reference():
    solution = es.solve(REFERENCE)
    assert solution.exact and solution.lower_bound == solution.upper_bound == solution.cost
    assert solution.cost == pytest.approx(-5.242533, abs=1e-6)


@pytest.mark.parametrize(
    ("seed", "sensors", "horizon"), [*((seed, 2, 4) for seed in range(6)), (0, 3, 3), (5, 3, 2)]
)
def test_against_brute_force(seed, sensors, horizon):
    network = random_network(seed, sensors, horizon)
    oracle, solution = JointOracle(network), es.solve(network)
    assert solution.exact and solution.cost == pytest.approx(oracle.cost(), rel=1e-10)
    assert oracle.cost(solution.policy) == pytest.approx(solution.cost, rel=1e-10)
    states = tuple(((1, 0), (n % 2, 0)) for n in range(sensors))
    assert solution.value(oracle.observe(1, states)) == pytest.approx(oracle.value(1, states, None, None))


def test_one_sensor_that_cannot_pay_is_its_problem_without_that_action():
    problem = es.task("three-modes")
    without = problem.replace(actions=[action for action in problem.actions if not action.energy])
    solution = es.solve(es.Network([problem], 0.5))
    assert solution.exact and solution.cost == pytest.approx(es.solve(without).cost)


def test_past_its_size_it_is_refused():
    with pytest.raises(es.LimitError, match="the longest horizon that works is 13"):
        es.solve(REFERENCE.replace(horizon=40), method="exact")
    with pytest.raises(es.LimitError, match="joint states"):
        es.solve("fleet", method="exact")


@pytest.mark.parametrize("changes", [{"beta": 1}, {"beta": 0}, {"eve_rate": 0}])
def test_a_receiver_that_cannot_affect_the_cost_has_no_axis(changes):
    network = random_network(2, 2, 4).replace(**changes)
    assert es.solve(network).cost == pytest.approx(JointOracle(network).cost(), rel=1e-10)
    assert es.solve(random_network(0, 4, 12).replace(**changes), method="exact").exact


def test_five_classic_sensors_are_solved_exactly_and_bounded_without_eves_ages(first_bound_only):
    network = classic([(A, 0.9) for A in (1.05, 1.1, 1.2, 1.3, 1.4)], 12)
    assert es.solve(network).exact
    short = network.replace(horizon=5)
    assert es.solve(short, method="bounded").lower_bound == pytest.approx(linear_programme(short), rel=2e-6)

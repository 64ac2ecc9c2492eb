import pytest

import encsched_gym as es
from tests.networks import REFERENCE, linear_programme, random_network

pytestmark = [
    pytest.mark.filterwarnings("ignore:the lower bound, and so each score"),
    pytest.mark.usefixtures("first_bound_only"),
]


def test_the_reference():
    solution = es.solve(REFERENCE, method="bounded")
    assert solution.converged and not solution.exact and min(solution.prices) >= 0
    assert solution.lower_bound == pytest.approx(-5.677098, abs=1e-6)


@pytest.mark.parametrize(
    ("seed", "sensors", "horizon"), [*((seed, 3, 6) for seed in range(6)), (6, 15, 5), (7, 14, 4)]
)
def test_against_highs(seed, sensors, horizon):
    network = random_network(seed, sensors, horizon)
    bound, wanted = es.solve(network, method="bounded").lower_bound, linear_programme(network)
    assert wanted - 2e-6 * abs(wanted) <= bound <= wanted + 1e-7 * abs(wanted)


def test_no_capacity_at_all():
    network = REFERENCE.replace(capacity=0)
    solution = es.solve(network, method="bounded")
    assert solution.lower_bound == pytest.approx(es.solve(network).cost, abs=1e-6)
    assert es.evaluate(lambda _: [1, 1, 1], network, solution=solution).score is None


def test_out_of_time_the_bound_still_holds():
    with pytest.warns(es.AccuracyWarning, match="time limit"):
        solution = es.solve(REFERENCE, method="bounded", time_limit=0)
    assert not solution.converged and solution.lower_bound < -5.677098


@pytest.mark.parametrize(
    ("energies", "idle", "horizon", "capacity"),
    [
        ([1, 0.8], 6, 5, 1.5),
        ([1] * 7 + [2], 0, 5, 1),
        ([0.3337, 0.5001, 0.7123, 0.2119, 0.9001] * 4, 0, 10, 3.1),
    ],
)
def test_sensors_that_are_alike_make_long_ridges(energies, idle, horizon, capacity):
    base = es.task("balanced").replace(horizon=horizon)
    paying = [
        base.replace(actions=[es.Action("p", 1, 1), es.Action("e", 0.3, 0.2, energy=e)]) for e in energies
    ]
    network = es.Network(paying + [base.replace(encryption_cost=100)] * idle, capacity)
    solution = es.solve(network, method="bounded")
    assert solution.converged and solution.lower_bound == pytest.approx(linear_programme(network), rel=2e-6)

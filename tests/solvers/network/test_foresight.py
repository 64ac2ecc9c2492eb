import itertools

import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.estimation.visits import Visits
from encsched_gym.solvers.network.foresight import _arcs, _minima
from encsched_gym.solvers.network.relaxation import at_prices
from encsched_gym.solvers.network.tables import all_allocations
from tests.networks import classic, costs_of, linear_programme, random_network
from tests.oracle import scalar_problem

pytestmark = pytest.mark.filterwarnings("ignore:the lower bound, and so each score")


@pytest.mark.parametrize("seed", range(4))
def test_a_draws_programme_is_no_more_than_the_best_plan_by_brute_force(seed):
    relaxation = at_prices(costs_of(random_network(seed, 2, 3)), np.array([0.5, 0.2, 0.1]))
    dynamics = relaxation.costs.dynamics
    [found] = _minima(relaxation, _arcs(relaxation, 1, np.random.default_rng(seed)), 1, 1.0)

    generator = np.random.default_rng(seed)
    plans = np.array(list(itertools.product(all_allocations(dynamics.capacity), repeat=3)))
    states, sums = dynamics.draw_starts(1, generator).take(np.zeros(len(plans), int)), 0
    for step, discount in enumerate(dynamics.discounts):
        actions = plans[:, step]
        sums += discount * relaxation.regrets(Visits(step, states, actions, np.ones(len(plans))))
        states = dynamics.advance(
            states, actions, *dynamics.events(states, actions, generator.random((2, 1, 2)))
        )
    assert 0 < found <= sums.min() + 1e-9


def test_the_first_bound_the_second_and_the_optimum_are_in_order():
    gains = []
    for seed in range(6):
        network = random_network(seed, 3, 3)
        bounded = es.solve(network, method="bounded")
        assert bounded.proven_lower_bound == pytest.approx(linear_programme(network), rel=2e-6)
        assert bounded.proven_lower_bound <= bounded.lower_bound <= es.solve(network).cost
        gains.append(bounded.lower_bound > bounded.proven_lower_bound)
    assert sum(gains) >= 3


def test_the_scale_is_alike_on_either_side_of_the_last_exact_horizon():
    sensors = [scalar_problem(A, 14, (0.85, 0.65, 0.8, 0.2, 0, 0.5)) for A in (1.05, 1.1, 1.15)]
    network = es.Network(sensors, 1)
    result = es.evaluate(es.baselines.optimal(network), network)
    assert result.score > 0.55 and result.score_bounds[1] > 0.99 and "statistical" in " ".join(result.notes)
    assert (
        "against the true optimum" in (table := str(es.Comparison({"best": result}))) and "is loose" in table
    )


@pytest.mark.parametrize("order", [1, -1])
def test_round_robin_is_part_of_the_zero(order):
    network = classic([(A, 0.9) for A in np.linspace(1.05, 1.4, 4)[::order]], 12)
    assert es.evaluate(es.baselines.round_robin(network), network).score == 0


@pytest.mark.parametrize(
    ("task", "cost", "trivial"),
    [
        ("trio", -17.542116, 4.9437251),
        ("fleet", -1101.73184, 351.8822748),
        ("radio", -2336.199662, 2318.5916135),
    ],
)
def test_the_released_tasks_keep_their_scale(task, cost, trivial):
    result = es.evaluate(es.baselines.best_fixed(task), task, max_states=0, episodes=300)
    assert (result.optimal_cost, result.trivial_regret) == pytest.approx((cost, trivial), rel=1e-7)

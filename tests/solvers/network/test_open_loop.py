import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.solvers.network.joint import solve_joint
from encsched_gym.solvers.network.open_loop import Requests, trivial_cycles
from encsched_gym.solvers.network.relaxation import at_prices
from tests.networks import JointOracle, costs_of, random_network


@pytest.mark.parametrize("seed", range(4))
def test_the_cost_of_random_requests_against_brute_force(seed):
    network = random_network(seed, 3, 2)
    costs, odds = costs_of(network), np.random.default_rng(seed).dirichlet([1] * (2 + seed % 2), 3)
    wanted = JointOracle(network).cost(lambda _: odds)
    for optimum in (solve_joint(costs), at_prices(costs, np.array([0.3, 1.0]))):
        assert optimum.cost + optimum.regret_of([Requests(costs.dynamics.capacity, odds)]) == pytest.approx(
            wanted, rel=1e-10
        )


@pytest.mark.parametrize("seed", range(4))
def test_the_cost_of_round_robin_against_brute_force(seed):
    costs = costs_of(network := random_network(seed, 2, 4))
    wanted, cycle = (
        JointOracle(network).cost(es.baselines.round_robin(network)),
        trivial_cycles(costs.dynamics, [0, 0])[1],
    )
    for optimum in (solve_joint(costs), at_prices(costs, np.array([0.3, 1.0, 0.2, 0]))):
        assert optimum.cost + optimum.regret_of(cycle) == pytest.approx(wanted, rel=1e-10)

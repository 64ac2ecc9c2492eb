import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.estimation.totals import Sums
from encsched_gym.evaluation.exact.joint import JointEnumeration
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.solvers.network.relaxation import at_prices
from tests.networks import JointOracle, costs_of, random_network, random_policy


@pytest.mark.parametrize("seed", range(8))
def test_at_any_prices_the_terms_sum_to_a_policys_distance_from_the_bound(seed):
    network = random_network(seed)
    relaxation = at_prices(costs_of(network), np.random.default_rng(seed).exponential(1, 3))
    policy = random_policy(network, seed)
    with interaction_of(policy, network) as interaction:
        dynamics = relaxation.costs.dynamics
        totals = Sums(
            dynamics, JointEnumeration(dynamics, interaction.own_actor(), 10**5), relaxation
        ).add_up()
    assert relaxation.cost + totals.regret.value == pytest.approx(
        JointOracle(network).cost(policy), rel=1e-10
    )
    assert relaxation.cost <= es.solve(network).cost <= totals.cost

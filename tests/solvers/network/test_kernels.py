import numpy as np
import pytest

from encsched_gym.solvers.network.relaxation import at_prices
from tests.networks import costs_of, random_network


@pytest.mark.parametrize("seed", range(4))
def test_the_energy_carried_forwards_is_the_slope_of_the_values_backed_up(seed):
    costs, prices = costs_of(random_network(seed, 4, 6)), np.full(6, 0.123)
    relaxation = at_prices(costs, prices)
    for step, used in enumerate(relaxation.energy_used().T):
        dearer = at_prices(costs, prices + 1e-6 * np.eye(6)[step])
        slope = (dearer.first_values - relaxation.first_values) / 1e-6
        np.testing.assert_allclose(slope, used * costs.dynamics.discounts[step], atol=1e-5)

import pytest

from encsched_gym.model.dynamics import dynamics_for
from encsched_gym.solvers.exact import shape
from encsched_gym.solvers.full.plain import first_value, largest_size
from encsched_gym.solvers.full.sweep import sweep_ages
from tests.oracle import random_problem


@pytest.mark.parametrize("options", [(), ("discount",)])
@pytest.mark.parametrize("seed", range(8))
def test_the_cost_alone_and_its_size_against_the_careful_sweep(seed, options):
    shaped = shape(dynamics_for(random_problem(seed, 45, options), "full"))
    careful = sweep_ages(shaped)
    assert careful.size <= largest_size(shaped) * (1 + 1e-9)
    assert first_value(shaped) == pytest.approx(careful.value, abs=shaped.slack * careful.size)

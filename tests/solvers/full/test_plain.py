import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.solvers.exact import shape
from encsched_gym.solvers.full.plain import largest_size, solve_plain
from encsched_gym.solvers.full.sweep import sweep_ages
from tests.oracle import random_problem, scalar_problem


@pytest.mark.parametrize("options", [(), ("discount",)])
@pytest.mark.parametrize("seed", range(8))
def test_the_cost_and_its_size_against_the_careful_sweep(seed, options):
    shaped = shape(dynamics_for(random_problem(seed, 45, options), "full"))
    careful = sweep_ages(shaped)
    assert careful.size <= largest_size(shaped) * (1 + 1e-9)
    assert solve_plain(shaped)[0] == pytest.approx(careful.value, abs=shaped.slack * careful.size)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("seed", range(6))
def test_a_clear_policy_is_that_of_the_general_sweep(seed, order):
    problem = random_problem(seed, 40, ())
    shaped = shape(dynamics_for(problem.replace(actions=problem.actions[::order]), "full"))
    for ours, general in zip(solve_plain(shaped)[1], sweep_ages(shaped).policy, strict=True):
        np.testing.assert_array_equal(ours.table(), general.table())


def test_ties_are_left_to_the_general_sweep():
    symmetric = scalar_problem(1.05, 40, (0.7, 0.7, 0.3, 0.3 - 1e-14, 0, 0.5))
    assert solve_plain(shape(dynamics_for(symmetric, "full")))[1] is None
    assert es.solve(symmetric).policy([39, 7, 7]) == 0

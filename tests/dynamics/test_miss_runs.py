import numpy as np
import pytest

from encsched_gym.dynamics.miss_runs import worst_miss_bound
from encsched_gym.dynamics.single import dynamics_for
from tests.oracle import random_problem


@pytest.mark.parametrize("seed", range(5))
def test_the_bound_covers_the_longest_runs_and_their_error(seed):
    dynamics = dynamics_for(problem := random_problem(seed, None, ("eve_channel",), radius=0.95), "full")
    bound = worst_miss_bound(problem, dynamics.eve, dynamics.energy)
    runs = np.array([np.linalg.matrix_power(dynamics.eve.miss[1], j).sum(axis=1).max() for j in range(400)])
    assert (runs <= bound.scale * bound.rate ** np.arange(400) * (1 + 1e-12)).all()
    assert 0 < runs[11:] @ np.diff(problem.errors(399))[10:] <= bound.beyond(10) * (1 + 1e-9)

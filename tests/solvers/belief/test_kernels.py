import numpy as np
import pytest

from encsched_gym.solvers.belief.kernels import grid_backup, push_mass


def test_pushing_mass_forwards_is_the_transpose_of_backing_up():
    rng = np.random.default_rng(0)
    moves = (np.arange(2), rng.integers(4, size=(2, 3, 2)), rng.dirichlet([1, 1], (2, 3)))
    moves += (rng.integers(6, size=(5, 2, 2)), rng.dirichlet([1, 1], (5, 2)))
    later, mass, value, choice = (
        rng.random((6, 4)),
        rng.random((5, 3)),
        np.empty((5, 3)),
        np.empty((5, 3), int),
    )
    grid_backup(later, np.zeros((2, 3)), np.zeros((5, 2)), *moves, 1.0, value, choice)
    push_mass(mass, choice, *moves, flow := np.zeros((5, 2)), moved := np.zeros((6, 4)))
    assert (mass * value).sum() == pytest.approx((moved * later).sum()) and flow.sum() == pytest.approx(
        mass.sum()
    )

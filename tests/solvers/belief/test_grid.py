import numpy as np

import encsched_gym as es
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.solvers.belief.grid import Grid, spread_out
from encsched_gym.solvers.belief.space import BeliefSpace


def test_a_point_of_the_grid_is_its_own_mixture_and_one_outside_pays_a_penalty():
    space = BeliefSpace(dynamics_for(es.task("long"), "belief"), 10)
    grid = Grid(space, spread_out(np.linspace(1, 2, 100)[:, None], space.axes(10)), 10)
    near, weights, penalty, _ = grid.mixtures(np.array([[1.0], [1.234], [3.0]]))
    np.testing.assert_allclose((weights * grid.points[near, 0]).sum(axis=1), [1, 1.234, 2])
    assert penalty[0] == penalty[1] == 0 < penalty[2]

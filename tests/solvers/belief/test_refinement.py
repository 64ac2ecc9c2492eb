import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.solvers.belief.grid import Grid
from encsched_gym.solvers.belief.refinement import Usage, refine
from encsched_gym.solvers.belief.space import BeliefSpace


@pytest.mark.parametrize("task", ["long", "bursty"])
def test_refining_adds_points_that_lower_the_roughness(task):
    space = BeliefSpace(dynamics_for(es.task(task), "belief"), 8)
    points = np.zeros((1, space.size))
    for _ in range(5):
        points = space.all_successors(points)
    grid = Grid(space, points, 8)
    grid.next = Grid(space, space.all_successors(points)[[0, 21, 42, 63]], 7)
    grid.connect()
    before = grid.roughness.sum()
    flow = refine(grid, np.ones((32, 2)), Usage(np.ones((4, 2)), np.arange(4.0) ** 0.5))
    assert len(flow) == len(grid.next.points) > 4 and grid.roughness.sum() < before

import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.solvers.full.backup import Layer, stage_of
from tests.oracle import OPTIONS, random_problem


@pytest.mark.parametrize("compile", [False, True])
def test_a_backup_against_the_exported_mdp(compile):
    dynamics, mdp = dynamics_for(problem := random_problem(0, 4, OPTIONS), "full"), es.to_mdp(problem)
    layer, tables = Layer.zeros(dynamics, 5, 5), dynamics.tables()
    layer.value[:] = np.random.default_rng(0).normal(size=layer.value.shape)
    q = np.full((layer.value.size, 3), np.inf)
    q[mdp.state_indices, mdp.action_indices] = mdp.costs + 0.9 * mdp.transitions @ layer.value.ravel()
    q = q.reshape(*layer.value.shape, 3)[..., :4, :4, :]
    stage = stage_of(dynamics, problem.beta * tables.bob, (1 - problem.beta) * tables.eve)
    found = layer.back_up(stage, 0.0, 1.0, compile=compile)
    np.testing.assert_allclose(layer.value[..., :4, :4], q.min(axis=-1))
    np.testing.assert_array_equal(found.choice, q.argmin(axis=-1))

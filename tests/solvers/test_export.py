import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction

import encsched_gym as es
from tests.oracle import OPTIONS, random_problem


@pytest.mark.filterwarnings("ignore:infinite horizon")
@pytest.mark.parametrize("options", [(), OPTIONS])
def test_export_solves_to_the_same_values_in_quantecon(options):
    problem = random_problem(1, 30, options)
    mdp, solution = es.to_mdp(problem), es.solve(problem)
    peer = DiscreteDP(-mdp.costs, mdp.transitions, mdp.discount, mdp.state_indices, mdp.action_indices)
    values = -backward_induction(peer, mdp.horizon)[0]
    assert mdp.start @ values[0] == pytest.approx(solution.cost, rel=1e-10)
    young = mdp.states[:, :2].max(axis=1) <= 7
    observations = np.column_stack([np.full(young.sum(), 7), mdp.states[young]])
    np.testing.assert_allclose(solution.value(observations), values[7, young], rtol=1e-9)

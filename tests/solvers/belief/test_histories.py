import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.solvers.belief.histories import actions_of, beliefs_of, recover_history, recover_moments
from tests.oracle import OPTIONS, random_problem, scalar_problem


def test_a_belief_in_float32_gives_back_its_history():
    dynamics, histories = dynamics_for(random_problem(0, 6, OPTIONS), "belief"), np.arange(3**4)
    beliefs = beliefs_of(dynamics, actions_of(dynamics, histories, 4)).sum(axis=1).astype(np.float32)
    np.testing.assert_array_equal(recover_history(dynamics, beliefs, 4), histories)
    with pytest.raises(ValueError, match="no actions lead"):
        recover_history(dynamics, np.eye(7)[[3]], 4)


def test_a_belief_too_small_for_float32_where_it_counts():
    problem = scalar_problem(1.5, 200, (0.9, 0.5, 0.9, 0.9, 0.1, 0.5))
    dynamics = dynamics_for(problem, "belief")

    def error_after(steps):
        belief = beliefs_of(dynamics, np.zeros((1, steps), int))[:, 0]
        moments = recover_moments(dynamics, belief.astype(np.float32).astype(float), steps)
        return dynamics.eve_moments.error(moments) / (belief @ problem.errors(200))

    assert error_after(100) == pytest.approx(1)
    with pytest.warns(es.AccuracyWarning, match="underflowed"):
        assert error_after(190) < 0.1

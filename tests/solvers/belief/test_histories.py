import numpy as np
import pytest

from encsched_gym.model.dynamics import dynamics_for
from encsched_gym.solvers.belief.histories import actions_of, beliefs_of, recover_history
from tests.oracle import OPTIONS, random_problem


def test_a_belief_in_float32_gives_back_its_history():
    dynamics, histories = dynamics_for(random_problem(0, 6, OPTIONS), "belief"), np.arange(3**4)
    beliefs = beliefs_of(dynamics, actions_of(dynamics, histories, 4)).sum(axis=1).astype(np.float32)
    np.testing.assert_array_equal(recover_history(dynamics, beliefs, 4), histories)
    with pytest.raises(ValueError, match="no actions lead"):
        recover_history(dynamics, np.eye(7)[[3]], 4)

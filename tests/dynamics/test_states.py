from dataclasses import replace

import numpy as np

from encsched_gym.dynamics.states import States


def test_taking_joining_and_indexing():
    states = replace(States.zeros(3), bob_age=np.array([0, 1, 2]), left=np.array([1, 1, 0]))
    joined = States.concatenate([states.take(np.array([2])), states])
    assert joined.bob_age.tolist() == [2, 0, 1, 2] and joined.belief.shape == (4, 1, 0)
    assert joined.cells((2, 1, 1, 3, 4)).tolist() == [8, 12, 16, 8]

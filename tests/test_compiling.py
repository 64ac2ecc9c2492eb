import numpy as np

from encsched_gym.compiling import compiled
from encsched_gym.envs.kernels import are_actions


def test_a_function_is_compiled_once_and_answers_alike():
    assert compiled(are_actions) is compiled(are_actions) and compiled(are_actions).py_func is are_actions
    assert [compiled(are_actions)(np.array(values), 2) for values in ([0, 1], [2], [-1])] == [
        True,
        False,
        False,
    ]

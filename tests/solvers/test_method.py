from dataclasses import replace

import numpy as np

from encsched_gym.dynamics.states import States
from encsched_gym.solvers.method import by_step


def test_answers_come_back_in_the_states_order():
    states = replace(States.zeros(4), step=np.array([2, 0, 2, 1]), bob_age=np.arange(4))
    assert by_step(states, lambda step, part: 10 * step + part.bob_age).tolist() == [20, 1, 22, 13]

import copy
import pickle

import numpy as np
import pytest

from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.envs.out_of_view import MovingBelief, TabulatedBelief
from tests.oracle import Oracle, random_problem


@pytest.mark.parametrize("kind", [MovingBelief, TabulatedBelief])
@pytest.mark.parametrize("states", [1, 3])
@pytest.mark.parametrize("options", [(), ("actions", "eve_channel")])
def test_eves_error_and_belief_against_her_law(kind, states, options):
    problem = random_problem(2, 6, options, states)
    dynamics, oracle = dynamics_for(problem, "belief"), Oracle(problem)
    eve, law = kind(dynamics), oracle.first("eve")
    eve.step(1), eve.reset()
    for step, action in enumerate(np.array([1, 0, 2, 2, 1, 0]) % dynamics.actions):
        law = oracle.move("eve", law, problem.actions[action])
        belief = np.bincount([age for (age, _), _ in law], [p for _, p in law], 7)
        assert eve.step(action) == pytest.approx(belief @ oracle.t[:7])
        np.testing.assert_allclose(eve.observe((), ())[dynamics.view.belief], belief, rtol=1e-6)
        eve = copy.deepcopy(eve) if step % 2 else pickle.loads(pickle.dumps(eve))

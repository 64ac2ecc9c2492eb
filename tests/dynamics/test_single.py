from dataclasses import replace

import numpy as np

from encsched_gym.dynamics.single import dynamics_for
from tests.oracle import OPTIONS, random_problem


def test_outcomes_are_a_law_whose_mean_error_is_the_expected_one():
    dynamics = dynamics_for(problem := random_problem(0, 5, OPTIONS), "full")
    states = replace(dynamics.starts()[0], bob_age=np.arange(4), eve_age=np.arange(4)[::-1])
    actions = np.array([0, 1, 2, 1])
    source, bob, eve, odds = dynamics.successors(states, actions)
    after = dynamics.advance(states.take(source), actions[source], bob, eve)
    np.testing.assert_allclose(np.bincount(source, odds), 1)
    for ages, expected in zip((after.bob_age, after.eve_age), dynamics.errors(states, actions), strict=True):
        np.testing.assert_allclose(np.bincount(source, odds * problem.errors(5)[ages]), expected)

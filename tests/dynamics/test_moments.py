import numpy as np
import pytest

from encsched_gym.dynamics.single import dynamics_for
from tests.oracle import Oracle, random_problem


@pytest.mark.parametrize("horizon", [4, 12])  # fewer steps than entries of the covariance, and more
def test_moments_give_the_mean_error_of_the_law(horizon):
    problem = random_problem(1, horizon, ("eve_channel",), states=3)
    moments, oracle = dynamics_for(problem, "hidden").eve_moments, Oracle(problem)
    values, flat, law = moments.start(1), moments.start(1).ravel(), oracle.first("eve")
    for action in (1, 1, 0, 1):
        values, law = (
            moments.update(values, np.array([action])),
            oracle.move("eve", law, problem.actions[action]),
        )
        flat = flat @ moments.linear[action] + moments.shift[action]
        expected = sum(p * oracle.t[age] for (age, _), p in law)
        assert moments.error(values) == pytest.approx(expected) == moments.floor + flat @ moments.flat_trace

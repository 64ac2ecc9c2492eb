import numpy as np
import pytest

from encsched_gym.dynamics.single import dynamics_for
from tests.oracle import OPTIONS, random_problem


@pytest.mark.parametrize(
    ("view", "names"),
    [
        ("full", "step bob_age eve_age bob_channel eve_channel budget_left"),
        ("belief", "step bob_age belief_0 belief_1 belief_2 bob_channel budget_left"),
        ("hidden", "step bob_age last_action bob_channel budget_left"),
        ("blind", "step budget_left"),
    ],
)
def test_layouts_and_reading_back(view, names):
    dynamics = dynamics_for(random_problem(0, 2, OPTIONS), view)
    first = dynamics.starts()[0]
    observations = dynamics.view.observe(dynamics.advance(first, *np.ones((3, len(first)), int)))
    assert dynamics.view.names == tuple(names.split()) and (observations[:, -1] == 1).all()
    np.testing.assert_array_equal(dynamics.view.observe(dynamics.view.read(observations)), observations)

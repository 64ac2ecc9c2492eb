import numpy as np
import pytest

from encsched_gym.dynamics.network import network_dynamics
from tests.networks import random_network


def test_each_sensor_shows_its_own_full_view():
    view = network_dynamics(random_network(2, 3)).view
    assert " ".join(view.names) == (
        "step bob_age_0 eve_age_0 bob_channel_0 bob_age_1 eve_age_1 bob_age_2 eve_age_2 eve_channel_2"
    )
    seen = [[2, 1, 2, 1, 0, 1, 2, 0, 1]]
    states = view.read(seen)
    assert states.bob_age.tolist() == [[1, 0, 2]] and states.eve_channel.tolist() == [[0, 0, 1]]
    np.testing.assert_array_equal(view.observe(states), seen)
    with pytest.raises(ValueError, match="bob_age_1 must be a whole number from 0 to 1"):
        view.read([[1, 0, 0, 0, 2, 0, 0, 0, 0]])

import gymnasium as gym
import pytest

import encsched_gym as es
from tests.wrappers import PAPER, NeverTwice, always

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_simulate_and_maps_do_not_guess():
    for use in (es.simulate, es.plots.regret_map):
        with pytest.raises(es.PolicyError, match="NeverTwice"):
            use(always, NeverTwice(gym.make(PAPER)))

import numpy as np

import encsched_gym as es
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.evaluation.tally import Totals


def test_a_receiver_without_weight_does_not_count():
    dynamics = dynamics_for(es.task("paper").replace(beta=1), "full")
    assert Totals(2.0, np.inf, np.array([1, 3])).terms(dynamics) == (2, 0, 18)

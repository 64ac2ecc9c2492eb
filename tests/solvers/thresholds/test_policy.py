import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.solvers.thresholds.policy import ranking, table_axes


def test_a_table_written_by_hand():
    policy = es.ThresholdPolicy("endless", [0, 2, 3])
    assert policy.function(np.array([[0, 0], [1, 1], [2, 1], [2, 50]])).tolist() == [0, 1, 0, 1]
    with pytest.raises(ValueError, match="indexed by step, eve_age"):
        es.ThresholdPolicy("paper", [0, 2, 3])


def test_ranks_and_axes():
    modes = [es.Action("a", 0.5, 0.9), es.Action("b", 1, 0.1), es.Action("c", 0.5, 0.2)]
    dynamics = dynamics_for(es.task("bursty").replace(actions=modes), "full")
    assert (ranking(dynamics, "bob").tolist(), ranking(dynamics, "eve").tolist()) == ([1, 0, 2], [0, 2, 1])
    assert table_axes(dynamics, "eve_age") == ("step", "bob_channel", "eve_channel", "eve_age")

import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.model.network_dynamics import network_dynamics
from encsched_gym.solvers.network import rules, sampling
from encsched_gym.solvers.network.forced_runs import ForcedRuns
from tests.oracle import scalar_problem


def test_weights_give_the_chance_of_a_run_that_is_never_met():
    sensor = scalar_problem(3, 12, (0.8, 0.9, 0.5, 0.5, 0, 0.5))
    runs = ForcedRuns.of(network_dynamics(es.Network([sensor] * 2, 1)))
    [batch] = sampling.play(runs, rules.fixed(np.zeros(2, int)), 20_000, np.random.default_rng(0))
    *_, (states, _, _, weights) = runs.weighted(batch)
    assert weights.mean() == pytest.approx(1, abs=0.02)
    assert np.mean(weights * (states.bob_age[:, 1] == 11)) == pytest.approx(0.2**11, rel=0.1)

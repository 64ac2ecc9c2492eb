import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.network import network_dynamics
from encsched_gym.solvers.network import rules, sampling
from encsched_gym.solvers.network.importance import ForcedRuns, PacketLuck
from tests.networks import REFERENCE
from tests.oracle import scalar_problem


def test_weights_give_the_chance_of_a_run_that_is_never_met():
    sensor = scalar_problem(3, 12, (0.8, 0.9, 0.5, 0.5, 0, 0.5))
    runs = ForcedRuns.of(network_dynamics(es.Network([sensor] * 2, 1)))
    [batch] = sampling.play(runs, rules.fixed(np.zeros(2, int)), 20_000, np.random.default_rng(0))
    *_, (states, _, _, weights) = runs.weighted(batch)
    assert weights.mean() == pytest.approx(1, abs=0.02)
    assert np.mean(weights * (states.bob_age[:, 1] == 11)) == pytest.approx(0.2**11, rel=0.1)


def test_luck_is_all_that_moves_the_cost_of_a_fixed_allocation():
    dynamics, rng = network_dynamics(REFERENCE.replace(discount=0.9)), np.random.default_rng(0)
    states, actions, rest = dynamics.draw_starts(50, rng), np.tile([0, 1, 0], (50, 1)), 0
    for step, discount in enumerate(dynamics.discounts):
        events = np.stack(
            [links.events(0, actions, rng.random((50, 3))) for links in (dynamics.bob, dynamics.eve)]
        )
        luck = [1, 1, -1, -1] @ PacketLuck(dynamics).of(step, states, actions, events)
        rest += discount * (dynamics.stage_cost(*dynamics.errors(states, actions), actions) - luck)
        states = dynamics.advance(states, actions, *events)
    assert np.ptp(rest) < 1e-12

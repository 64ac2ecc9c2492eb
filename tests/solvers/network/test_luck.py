import numpy as np

from encsched_gym.model.network_dynamics import network_dynamics
from encsched_gym.solvers.network.luck import PacketLuck
from tests.networks import REFERENCE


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

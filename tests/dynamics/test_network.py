import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.network import network_dynamics
from tests.networks import REFERENCE, JointOracle, random_network


@pytest.mark.parametrize("seed", range(4))
def test_stage_costs_against_the_equations(seed):
    network, rng = random_network(seed, 4, 5), np.random.default_rng(seed)
    dynamics, oracle = network_dynamics(network), JointOracle(network)
    states = dynamics.draw_starts(1, rng)
    for _ in range(5):
        actions = rng.integers(dynamics.actions, size=(1, 4))
        bob, eve = (
            zip(*states.bob_age, *states.bob_channel, strict=True),
            zip(*states.eve_age, *states.eve_channel, strict=True),
        )
        wanted = sum(
            oracle.move(n, own, actions[0, n])[0] for n, own in enumerate(zip(bob, eve, strict=True))
        )
        assert dynamics.stage_cost(states, actions, dynamics.errors(states, actions)) == pytest.approx(wanted)
        states = dynamics.advance(states, actions, *dynamics.events(states, actions, rng.random((2, 1, 4))))


def test_refusals():
    with pytest.raises(ValueError, match="only the full view"):
        es.solve(REFERENCE, "belief")
    with pytest.raises(ValueError, match="two actions"):
        network_dynamics(random_network(1), control="priority")
    with pytest.raises(es.LimitError, match="limit"):
        network_dynamics(es.Network([REFERENCE.sensors[0].replace(horizon=10**5)] * 1000, 1))
    with pytest.raises(es.LimitError, match=r"sensor 1: .*overflows"):
        network_dynamics(es.Network([es.task(name).replace(horizon=900) for name in ("long", "paper")], 1))

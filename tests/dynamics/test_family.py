import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.family import family_dynamics
from tests.families import ID, REFERENCE, shown_family
from tests.oracle import OPTIONS


@pytest.mark.parametrize("view", ["full", "belief", "hidden", "blind"])
def test_each_copy_moves_as_its_member_does(view):
    family, generator = shown_family(1, OPTIONS), np.random.default_rng(0)
    known = {"A": [[1, 0], [0, 0.5]], "C": [1, 1], "Q": [[0, 0], [0, 1]]}  # so it has fewer moments
    dynamics = family_dynamics(es.Family([*family.members, family.members[0].replace(**known)]), view)
    states = dynamics.draw_starts(40, generator)
    alone = [
        (own, own.start(states.bob_channel[[row]], states.eve_channel[[row]]))
        for row, own in enumerate(dynamics.members[member] for member in states.member)
    ]
    for _ in range(4):
        asked, (bob, eve) = generator.integers(3, size=40), generator.integers(4, size=(2, 40))
        bob, eve, actions = bob * dynamics.sees_bob, eve * dynamics.sees_eve, dynamics.afford(states, asked)
        before, states = states, dynamics.advance(states, actions, bob, eve)
        costs, seen = (
            dynamics.stage_cost(before, actions, dynamics.errors(before, actions)),
            dynamics.view.observe(states),
        )
        for row, (own, state) in enumerate(alone):
            ran = own.afford(state, asked[[row]])
            assert costs[row] == pytest.approx(own.stage_cost(state, ran, own.errors(state, ran))[0])
            alone[row] = own, own.advance(state, ran, bob[[row]], eve[[row]])
            assert seen[row, : dynamics.view.width] == pytest.approx(own.view.observe(alone[row][1])[0])


def test_refusals():
    with pytest.raises(ValueError, match="only the full view"):
        gym.make("EncSched/Family-Belief-v0", problem=REFERENCE)
    with pytest.raises(es.LimitError, match="member 1: horizon 2000 overflows"):
        gym.make(ID, problem=es.Family([REFERENCE.members[0].replace(A=A, horizon=2000) for A in (1, 2)]))
    with pytest.raises(es.LimitError, match="tables"):
        gym.make(ID, problem=es.Family([REFERENCE.members[0].replace(horizon=10**5)] * 200))

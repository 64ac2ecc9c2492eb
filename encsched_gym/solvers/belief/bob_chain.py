"""Everything in view when Eve is not: Bob's age and channel and the energy left, as a numbered chain."""

import numpy as np

from encsched_gym.model.dynamics import Dynamics, States, or_zero
from encsched_gym.model.fields import Array


class BobChain:
    """States are numbered by age first, so those reachable at a step come first. The last age absorbs.

    Attributes:
        target, odds: [action, state, event], the next state and its probability.
        barred: [action, state], inf where the action cannot be afforded and 0 elsewhere.
        start: The law of the first state.
    """

    def __init__(self, dynamics: Dynamics, ages: int) -> None:
        self.dynamics = dynamics
        self.shape = (
            (ages, dynamics.energy.supply + 1, dynamics.bob.states)
            if dynamics.sees_bob
            else (1, dynamics.energy.supply + 1, 1)
        )
        self.age, self.left, self.channel = np.indices(self.shape).reshape(3, -1)
        count = len(self.age)
        states = States(np.zeros(count, np.intp), self.age, self.channel, left=self.left)
        events = 2 * dynamics.bob.states if dynamics.sees_bob else 1
        self.target = np.empty((dynamics.actions, count, events), np.intp)
        self.odds = (
            dynamics.bob.odds[:, self.channel].copy() if dynamics.sees_bob else np.ones(self.target.shape)
        )
        for action in range(dynamics.actions):
            actions = dynamics.afford(states, np.full(count, action))
            for event in range(events):
                self.target[action, :, event] = self.index(
                    dynamics.advance(states, actions, np.full(count, event), None)
                )
        self.barred = np.where(dynamics.energy.price[:, None] > self.left, np.inf, 0.0)
        first, odds = dynamics.starts()
        self.start = np.bincount(self.index(first), odds, self.count(1))

    def count(self, ages: int) -> int:
        """How many states have one of the first `ages` ages."""
        return min(ages, self.shape[0]) * self.shape[1] * self.shape[2]

    def index(self, states: States) -> Array:
        place = (or_zero(states.bob_age), or_zero(states.left), or_zero(states.bob_channel))
        return np.broadcast_to(np.ravel_multi_index(place, self.shape, mode="clip"), len(states))

    def costs(self, bob_cost: Array) -> Array:
        """[action, state]: Bob's cost [action, channel, age] plus the action's own, at the ages it covers."""
        count = self.count(bob_cost.shape[2])
        bob = bob_cost[:, self.channel[:count], self.age[:count]]
        return bob + self.dynamics.costs[:, None] + self.barred[:, :count]

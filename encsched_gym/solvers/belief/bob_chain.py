"""Everything in view when Eve is not: Bob's age and channel and the energy left, as a numbered chain."""

from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States


def _index(shape: tuple[int, int, int], states: States) -> Ints:
    return np.ravel_multi_index((states.bob_age, states.left, states.bob_channel), shape, mode="clip")


@dataclass(frozen=True, eq=False)
class BobChain:
    """States are numbered by age first, so those reachable at a step come first. The last age absorbs.

    Attributes:
        shape: How many ages, amounts of energy and channel states there are.
        age, channel: [state].
        target, probabilities: [action, state, event], the next state and its probability.
        own_cost: [action, state], the action's cost, or inf where it cannot be afforded.
        start: The law of the first state, over those of age 0.
    """

    shape: tuple[int, int, int]
    age: Ints
    channel: Ints
    target: Ints
    probabilities: Floats
    own_cost: Floats
    start: Floats

    @classmethod
    def of(cls, dynamics: ProblemDynamics, ages: int) -> "BobChain":
        levels = dynamics.energy.supply + 1
        shape = (ages, levels, dynamics.bob.states) if dynamics.sees_bob else (1, levels, 1)
        age, left, channel = np.indices(shape).reshape(3, -1)
        states = replace(States.zeros(len(age)), bob_age=age, bob_channel=channel, left=left)
        probabilities = (
            dynamics.bob.probabilities[:, channel].copy()
            if dynamics.sees_bob
            else np.ones((dynamics.actions, len(age), 1))
        )
        target, ones = np.empty(probabilities.shape, np.intp), np.ones(len(age), np.intp)
        for action, event in np.ndindex(dynamics.actions, probabilities.shape[2]):
            after = dynamics.advance(states, dynamics.afford(states, action * ones), event * ones, 0 * ones)
            target[action, :, event] = _index(shape, after)
        own_cost = np.where(dynamics.masks(states).T, dynamics.costs[:, None], np.inf)
        first, first_probabilities = dynamics.starts()
        start = np.bincount(_index(shape, first), first_probabilities, shape[1] * shape[2]).astype(float)
        return cls(shape, age, channel, target, probabilities, own_cost, start)

    def count(self, ages: int) -> int:
        """How many states have one of the first `ages` ages."""
        return min(ages, self.shape[0]) * self.shape[1] * self.shape[2]

    def index(self, states: States) -> Ints:
        return _index(self.shape, states)

    def costs(self, bob_cost: Floats) -> Floats:
        """[action, state]: Bob's cost [action, channel, age] plus the action's own, at the ages it covers."""
        count = self.count(bob_cost.shape[2])
        return np.ascontiguousarray(
            bob_cost[:, self.channel[:count], self.age[:count]] + self.own_cost[:, :count]
        )

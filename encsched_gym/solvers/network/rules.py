"""Simple ways to share the capacity. A rule gives the actions [copy, sensor] for states at one step."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.solvers.method import by_step
from encsched_gym.solvers.network.allocation import allocate
from encsched_gym.solvers.network.open_loop import turns

Rule: TypeAlias = Callable[[int, States], Ints]


def as_policy(dynamics: NetworkDynamics, rule: Rule) -> BatchedPolicy:
    return BatchedPolicy(lambda observations: by_step(dynamics.view.read(observations), rule))


def fixed(allocation: Ints) -> Rule:
    return lambda _, states: np.tile(allocation, (len(states), 1))


def round_robin(dynamics: NetworkDynamics, action: int) -> Rule:
    schedule = turns(dynamics, action)
    return lambda step, states: fixed(schedule[step % len(schedule)])(step, states)


def oldest_first(dynamics: NetworkDynamics, action: int) -> Rule:
    """Give `action` to the oldest ages: Bob's where it helps him, and else Eve's, whom it keeps waiting."""
    helps_bob = np.array([link.factors[action] > link.factors[0] for link in dynamics.bob.each])

    def rule(_: int, states: States) -> Ints:
        ages = np.where(helps_bob, states.bob_age, states.eve_age)
        prices = np.broadcast_to(dynamics.capacity.price[:, action], ages.shape)
        return action * dynamics.capacity.queue(1.0 + ages, prices)

    return rule


def myopic(dynamics: NetworkDynamics) -> Rule:
    """Save the most in the expected cost of this step alone."""

    def rule(_: int, states: States) -> Ints:
        bob, eve = dynamics.errors(states, np.arange(dynamics.actions)[:, None, None])
        own = dynamics.costs.T[:, None]
        savings = dynamics.beta * (bob[0] - bob) - (1 - dynamics.beta) * (eve[0] - eve) + (own[0] - own)
        return allocate(savings, dynamics.capacity)

    return rule


class PricedValues(Protocol):
    def savings(self, step: int, states: States) -> Floats:
        """[action, copy, sensor]: what an action saves against action 0, if energy is priced only later."""


def index(priced: PricedValues, dynamics: NetworkDynamics) -> Rule:
    """Save the most under the priced values: in this step, and in the steps to come at their prices."""
    return lambda step, states: allocate(priced.savings(step, states), dynamics.capacity)

"""Simple ways to share the capacity. A rule gives the actions [copy, sensor] for states at one step."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from encsched_gym.arrays import Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.solvers.method import by_step
from encsched_gym.solvers.network.allocation import allocate
from encsched_gym.solvers.network.relaxation import LagrangianRelaxation

Rule: TypeAlias = Callable[[int, States], Ints]


def as_policy(dynamics: NetworkDynamics, rule: Rule) -> BatchedPolicy:
    return BatchedPolicy(lambda observations: by_step(dynamics.view.read(observations), rule))


def fixed(allocation: Ints) -> Rule:
    return lambda _, states: np.tile(allocation, (len(states), 1))


def round_robin(dynamics: NetworkDynamics, action: int) -> Rule:
    """The sensors queue for `action`, and those who are served go to the back."""
    prices, queue, schedule = dynamics.capacity.price[:, action], dynamics.each, []
    for _ in range(dynamics.horizon):
        priorities = len(queue) - np.argsort(queue).astype(float)
        [is_served] = dynamics.capacity.queue(priorities[None], prices[None])
        schedule.append(action * is_served)
        queue = queue[np.argsort(is_served[queue], kind="stable")]
    return lambda step, states: fixed(schedule[step])(step, states)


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


def index(relaxation: LagrangianRelaxation) -> Rule:
    """Save the most under the priced values: in this step, and in the steps to come at their prices."""
    return lambda step, states: allocate(relaxation.savings(step, states), relaxation.costs.dynamics.capacity)

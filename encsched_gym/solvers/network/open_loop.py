"""Policies that ignore the state. They repeat a cycle of `Requests`, one for each step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.capacity import Capacity
from encsched_gym.dynamics.network import NetworkDynamics

_LONGEST_CYCLE = 10
"""Times the number of sensors. With unlike energies the queue may take very long to repeat itself."""


@dataclass(frozen=True, eq=False)
class Requests:
    """Each sensor draws its request from its own `probabilities` [sensor, action]."""

    capacity: Capacity
    probabilities: Floats

    @cached_property
    def served_shares(self) -> Floats:
        """[sensor, action]: the chance that each action runs."""
        capacity = self.capacity
        is_certain = np.isin(self.probabilities, (0, 1)).all()
        if capacity.is_slack or (
            is_certain and (self.probabilities * capacity.price).sum() <= capacity.supply
        ):
            return self.probabilities
        left = np.zeros(capacity.supply + 1)  # the law of the units that earlier sensors have left
        left[-1] = 1.0
        shares = np.zeros(self.probabilities.shape)
        for sensor, (probabilities, prices) in enumerate(
            zip(self.probabilities, capacity.price, strict=True)
        ):
            after = np.zeros(len(left))
            for action, (chance, price) in enumerate(zip(probabilities, prices, strict=True)):
                fits, refused = chance * left[price:], chance * left[:price]
                shares[sensor, action] += fits.sum()
                shares[sensor, 0] += refused.sum()
                after[: len(fits)] += fits
                after[: len(refused)] += refused
            left = after
        return shares

    def allocation_probabilities(self, allocations: Ints) -> Floats:
        """[allocation]: the chance that each of these [allocation, sensor] is what runs."""
        capacity = self.capacity
        chances, left = np.ones(len(allocations)), np.full(len(allocations), capacity.supply)
        for probabilities, prices, actions in zip(
            self.probabilities, capacity.price, allocations.T, strict=True
        ):
            refused = (prices > left[:, None]) @ probabilities
            chances *= probabilities[actions] + refused * (actions == 0)
            left -= prices[actions]
        return chances


def constant(allocation: Ints, capacity: Capacity) -> Requests:
    return Requests(capacity, np.eye(capacity.price.shape[1])[allocation])


def turns(dynamics: NetworkDynamics, action: int) -> Ints:
    """[step, sensor]: the cycle of round robin. Sensors queue for `action`; the served go to the back."""
    prices, queue, schedule = dynamics.capacity.price[:, action], dynamics.each, []
    for _ in range(dynamics.horizon or _LONGEST_CYCLE * len(queue)):
        priorities = len(queue) - np.argsort(queue).astype(float)
        [is_served] = dynamics.capacity.queue(priorities[None], prices[None])
        schedule.append(action * is_served)
        queue = queue[np.argsort(is_served[queue], kind="stable")]
        if (queue == dynamics.each).all():
            break
    return np.array(schedule)


def trivial_cycles(dynamics: NetworkDynamics, allocation: Ints) -> list[list[Requests]]:
    """Those that a score's zero is the best of: this fixed allocation, round robin and uniform requests."""
    capacity = dynamics.capacity
    uniform = Requests(capacity, np.full(capacity.price.shape, 1 / dynamics.actions))
    in_turn = [constant(each, capacity) for each in turns(dynamics, dynamics.actions - 1)]
    return [[constant(allocation, capacity)], in_turn, [uniform]]

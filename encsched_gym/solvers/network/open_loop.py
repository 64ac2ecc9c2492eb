"""Policies that ignore the state and the step: each sensor draws its request from its own probabilities."""

from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.capacity import Capacity


@dataclass(frozen=True, eq=False)
class Requests:
    probabilities: Floats
    """[sensor, action]"""

    def served_shares(self, capacity: Capacity) -> Floats:
        """[sensor, action]: the chance that each action runs, which is the same in every state and step."""
        if capacity.is_slack:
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

    def allocation_probabilities(self, capacity: Capacity, allocations: Ints) -> Floats:
        """[allocation]: the chance that each of these [allocation, sensor] is what runs."""
        chances, left = np.ones(len(allocations)), np.full(len(allocations), capacity.supply)
        for probabilities, prices, actions in zip(
            self.probabilities, capacity.price, allocations.T, strict=True
        ):
            refused = (prices > left[:, None]) @ probabilities
            chances *= probabilities[actions] + refused * (actions == 0)
            left -= prices[actions]
        return chances


def constant(allocation: Ints, actions: int) -> Requests:
    return Requests(np.eye(actions)[allocation])


def uniform(capacity: Capacity) -> Requests:
    return Requests(np.full(capacity.price.shape, 1 / capacity.price.shape[1]))

"""Share out a network's capacity. Energy is counted in whole units, so that round-off decides nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.energy import common_unit, units_in
from encsched_gym.problems.network import Network
from encsched_gym.problems.parts import naming


@dataclass(frozen=True, eq=False)
class Capacity:
    """Each action's `price` [sensor, action] and the `supply` of one step, in multiples of `unit`."""

    price: Ints
    supply: int
    unit: float

    @cached_property
    def energy(self) -> Floats:
        """[sensor, action], in the user's units."""
        return self.price.astype(float) * self.unit

    @property
    def is_slack(self) -> bool:
        """Whether every request always fits."""
        return bool(self.price.max(axis=1).sum() <= self.supply)

    @cached_property
    def fits(self) -> Bools:
        """[sensor, action]: whether it does on its own."""
        return self.price <= self.supply

    @property
    def is_uncontested(self) -> bool:
        """Whether all requests that fit on their own also fit together, so that the sensors are separate."""
        return bool((self.price * self.fits).max(axis=1).sum() <= self.supply)

    @property
    def turn(self) -> int:
        """About how many steps it takes until every sensor has had its dearest action once."""
        return -(-int((self.price * self.fits).max(axis=1).sum()) // max(self.supply, 1)) or 1

    def prices_of(self, actions: Ints) -> Ints:
        """[copy, sensor]"""
        return self.price[np.arange(len(self.price)), actions]

    def serve(self, requests: Ints) -> Ints:
        """[copy, sensor]: the actions that run, if requests are served in the sensors' order."""
        return requests * ~_refused(self.prices_of(requests), self.supply)

    def serve_by_priority(self, priorities: Floats) -> Ints:
        """[copy, sensor]: action 1 for the positive priorities that fit, highest first. Ties go in order."""
        return self.queue(priorities, np.broadcast_to(self.price[:, 1], priorities.shape)).astype(np.intp)

    def queue(self, priorities: Floats, prices: Ints, spent: Ints | int = 0) -> Bools:
        """[copy, sensor]: who is served at these prices, in order of priority, after `spent` [copy] units."""
        order = np.argsort(-priorities, axis=1, kind="stable")
        is_asking = np.take_along_axis(priorities > 0, order, axis=1)
        asked = np.take_along_axis(prices, order, axis=1).clip(min=0) * is_asking
        is_served = np.empty(priorities.shape, bool)
        np.put_along_axis(
            is_served, order, is_asking & ~_refused(asked, self.supply - np.reshape(spent, (-1, 1))), axis=1
        )
        return is_served


def _refused(asked: Ints, supply: Ints | int) -> Bools:
    """[copy, place in the queue]: which requests do not fit what those served before them have left.

    Each round finds the first that does not fit. No later one that is dearer than what is then left can fit
    either, so there are no more rounds than different prices.
    """
    served = asked
    while True:
        spent = np.cumsum(served, axis=1)
        is_over = spent > supply
        if not is_over[:, -1].any():
            return served < asked
        left = supply - (served * ~is_over).sum(axis=1, keepdims=True)
        served = served * ~(is_over & (served > left))


def count_capacity(network: Network) -> Capacity:
    energies = np.array([[action.energy for action in sensor.actions] for sensor in network.sensors])
    unit, seen = 1.0, set[float]()
    for index, own in enumerate(energies.tolist()):
        if not seen.issuperset(paid := set(own) - {0}):
            seen |= paid
            with naming("sensor", index, network.sensors[index]):
                unit = common_unit(sorted(seen), "in a network")
    price = np.rint(energies / unit).astype(np.intp)
    return Capacity(price, int(min(units_in(network.capacity, unit), price.max(axis=1).sum())), unit)

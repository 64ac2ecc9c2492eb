"""Tables over the joint states of a small network.

A table has an axis per sensor, flattened. A sensor's axis runs over Bob's channel and age, then Eve's. The
sensors move independently, so an expectation is taken one axis at a time, and allocations that begin alike
share that work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.capacity import Capacity
from encsched_gym.dynamics.link import arrive
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States

_MAX_ALLOCATIONS = 4096
Moves = Sequence[Sequence[sparse.csr_array]]
"""[sensor][action]: from the places on its axis to those one step later."""


def all_allocations(capacity: Capacity) -> Ints | None:
    """[allocation, sensor]: all that fit, in lexical order. None if they are too many."""
    sensors, actions = capacity.price.shape
    if sensors * np.log2(max(actions, 2)) > 62:  # they are numbered as whole numbers
        return None
    found, spent = np.zeros((1, 0), np.intp), np.zeros(1, np.intp)
    for prices in capacity.price:
        rows, action = np.nonzero(spent[:, None] + prices <= capacity.supply)
        found, spent = np.column_stack([found[rows], action]), spent[rows] + prices[action]
        if len(found) > _MAX_ALLOCATIONS:
            return None
    return found


def rows_of(allocations: Ints, actions: Ints) -> Ints:
    """[copy]: which of `all_allocations` each of these [copy, sensor] is."""
    digits = (int(allocations.max()) + 1) ** np.arange(allocations.shape[1])[::-1]
    return np.searchsorted(allocations @ digits, actions @ digits)


@dataclass(frozen=True, eq=False)
class Axes:
    """A receiver that is not `kept` [receiver, sensor] has one place. Any other has its ages up to a cap."""

    dynamics: NetworkDynamics
    kept: Bools
    caps: Ints | int
    """[receiver, sensor]. A cap stands for all older ages too."""

    @cached_property
    def ages(self) -> Ints:
        return np.where(self.kept, self.caps + 1, 1)

    @cached_property
    def channels(self) -> Ints:
        return np.where(self.kept, [self.dynamics.bob.states, self.dynamics.eve.states], 1)

    @property
    def log_size(self) -> float:
        return float(np.log(self.ages * self.channels).sum())

    def cells(self, states: States) -> Ints:
        """[copy]: the place in a table."""
        cells = np.zeros(len(states), np.intp)
        variables = (states.bob_channel, states.bob_age), (states.eve_channel, states.eve_age)
        for n, r in np.argwhere(self.kept.T):
            (channel, age), ages = variables[r], self.ages[r, n]
            cells = (cells * self.channels[r, n] + channel[:, n]) * ages + np.minimum(age[:, n], ages - 1)
        return cells

    def on_axis(self, sensor: int, bob: Floats, eve: Floats) -> Floats:
        """[place]: the sum of a table [channel, age] for each receiver. One with no channels is broadcast."""
        parts = []
        for r, table in enumerate((bob, eve)):
            shape = self.channels[r, sensor], self.ages[r, sensor]
            parts.append(np.broadcast_to(np.atleast_2d(table)[: shape[0], : shape[1]], shape))
        return np.add.outer(*parts).ravel()

    def total(self, by_sensor: Sequence[Floats]) -> Floats:
        """[cell]: the sum of a value `on_axis` for each sensor."""
        return reduce(np.add.outer, by_sensor).ravel()

    def first_probabilities(self) -> Floats:
        """[cell]"""
        probabilities: Floats = np.ones(1)
        for n, r in np.argwhere(self.kept.T):
            sensor = self.dynamics.sensors[n]
            own = np.outer((sensor.bob, sensor.eve)[r].stationary, np.arange(self.ages[r, n]) == 0)
            probabilities = np.outer(probabilities, own).ravel()
        return probabilities

    def _receiver_moves(self, later: "Axes", r: int, n: int, action: int) -> sparse.csr_array:
        ages, later_ages = self.ages[r, n], later.ages[r, n]
        if not later.kept[r, n]:
            return sparse.csr_array(np.ones((self.channels[r, n] * ages, 1)))
        link = (self.dynamics.bob, self.dynamics.eve)[r].each[n]
        channel, age, event = np.indices((link.states, ages, 2 * link.states)).reshape(3, -1)
        next_age, next_channel = arrive(age, event)
        places = channel * ages + age, next_channel * later_ages + np.minimum(next_age, later_ages - 1)
        shape = link.states * ages, link.states * later_ages
        moves = sparse.csr_array((link.probabilities[action, channel, event], places), shape=shape)
        moves.eliminate_zeros()
        return moves

    def moves_to(self, later: "Axes") -> Moves:
        def own(n: int, action: int) -> sparse.csr_array:
            return sparse.kron(*(self._receiver_moves(later, r, n, action) for r in range(2)), "csr")

        return [[own(n, action) for action in range(self.dynamics.actions)] for n in range(len(self.kept[0]))]


def look_ahead(moves: Moves, later: Floats, allocations: Ints) -> Floats:
    """[allocation, cell]: the mean of the table `later` after each of these, which are in lexical order."""
    tables: dict[tuple[int, ...], Floats] = {(): later}
    for n, own in enumerate(moves):
        # This sensor's axis is the first. Transposing makes it the last, and the next sensor's the first.
        tables = {
            (*begun, action): (own[action] @ tables[tuple(begun)].reshape(own[action].shape[1], -1)).T.ravel()
            for *begun, action in dict.fromkeys(map(tuple, allocations[:, : n + 1].tolist()))
        }
    return np.stack(list(tables.values()))

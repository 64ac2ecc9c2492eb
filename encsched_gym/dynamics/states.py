"""The state of any number of copies of a problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from encsched_gym.arrays import Array, Bools, Floats, Ints
from encsched_gym.dynamics.link import arrive


@dataclass(frozen=True, eq=False)
class States:
    """An array per variable, with a row per copy.

    A counter that does not apply stays at 0, as do the age and channel of a receiver out of view. Such a
    receiver is described by its moments instead. A table that does not apply has no columns. In a network the
    ages and channels are [copy, sensor].
    """

    step: Ints
    bob_age: Ints
    bob_channel: Ints
    eve_age: Ints
    eve_channel: Ints
    left: Ints
    """Units of energy."""
    last_action: Ints
    node: Ints
    """What the solver knows of the past, as a number: a node of its tree.

    For a single problem its digits are the effects of all actions so far, oldest first, and it wraps when
    long. Where a family's member is not shown, it is a value of the `SufficientStatistic`.
    """
    member: Ints
    """Of a family, where copies of different members move together."""
    bob_moments: Floats
    """[copy, channel, :], like `eve_moments`. See `Moments`."""
    eve_moments: Floats
    belief: Floats
    """[copy, channel, age]: the law of Eve's channel and age."""

    @classmethod
    def zeros(cls, copies: int) -> "States":
        """To be filled in with `dataclasses.replace`."""
        counters, empty = np.zeros((9, copies), np.intp), np.zeros((copies, 1, 0))
        return cls(*counters, empty, empty, empty)  # type: ignore[call-arg]  # it cannot count the rows

    @classmethod
    def concatenate(cls, parts: Sequence["States"]) -> "States":
        return cls(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])})

    def take(self, rows: Ints | Bools) -> "States":
        """The copies at these indices, or where this mask is true."""
        return States(**{name: values[rows] for name, values in vars(self).items()})

    def after(self, bob_event: Ints, eve_event: Ints, **changes: Array) -> "States":
        """One step later, with the ages and channels that these events lead to, and any other `changes`."""
        changes["step"] = self.step + 1
        changes["bob_age"], changes["bob_channel"] = arrive(self.bob_age, bob_event)
        changes["eve_age"], changes["eve_channel"] = arrive(self.eve_age, eve_event)
        return States(**vars(self) | changes)

    def counters_only(self) -> "States":
        """Without the tables, which are costly to move."""
        empty = np.zeros((len(self), 1, 0))
        return replace(self, bob_moments=empty, eve_moments=empty, belief=empty)

    def without_belief(self) -> "States":
        return replace(self, belief=self.belief[:, :, :0])

    def cells(self, shape: tuple[int, ...], mode: Literal["raise", "clip"] = "raise") -> Ints:
        """Flat indices into a table [energy left, Bob's channel, Eve's channel, Bob's age, Eve's age]."""
        place = (self.left, self.bob_channel, self.eve_channel, self.bob_age, self.eve_age)
        return np.ravel_multi_index(place, shape, mode=mode)

    @classmethod
    def in_cells(cls, cells: Ints, shape: tuple[int, ...], step: int) -> "States":
        """The inverse of `cells`. It is several times faster than `np.unravel_index`."""
        states, rest = cls.zeros(len(cells)), cells
        states.step[:] = step
        counters = (states.left, states.bob_channel, states.eve_channel, states.bob_age, states.eve_age)
        for counter, size in zip(counters[::-1], shape[::-1], strict=True):
            if size > 1:
                quotient = rest // size
                counter[:], rest = rest - quotient * size, quotient
        return states

    def __len__(self) -> int:
        return len(self.step)

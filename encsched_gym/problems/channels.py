"""Transmission modes and bursty channels."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Bools, Floats
from encsched_gym.errors import brief, unknown
from encsched_gym.problems.fields import fraction, number, real_array, square
from encsched_gym.problems.precision import mended_transition

Record = TypeVar("Record")
MAX_CHANNEL_STATES = 500
_LEFT_OUT = float("nan")
_ROUND_OFF = 1e-9
_MIXED = 1e-14
"""Relative: the start is forgotten once all rows of a power agree this well."""


def from_mapping(kind: type[Record], values: Mapping[str, object], label: str) -> Record:
    """Build a dataclass from a table, naming any key that is misspelt or missing."""
    known = {field.name: field for field in fields(kind) if field.init}  # type: ignore[arg-type]
    for key in values:
        if key not in known:
            raise unknown(f"{label.removeprefix('the ')} key", key, known)
    missing = [
        name
        for name, field in known.items()
        if name not in values and field.default is MISSING and field.default_factory is MISSING
    ]
    if missing:
        raise ValueError(f"{label} is missing {', '.join(missing)}")
    return kind(**values)


@dataclass(frozen=True)
class Action:
    """A transmission mode.

    Args:
        name: Its name in results and pictures.
        bob_factor: It multiplies Bob's rate by this.
        eve_factor: The same for Eve. It can be left out for a problem with `beta=1`.
        cost: What it adds to the stage cost.
        energy: What it uses of a budget, or of a network's capacity.

    Raises:
        ValueError: If a value is out of range or does not fit the others. The message names it.
        TypeError: If a value is of the wrong kind.
    """

    name: str
    bob_factor: float
    eve_factor: float = _LEFT_OUT
    cost: float = 0.0
    energy: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise TypeError(f"an action's name must be non-empty text, got {self.name!r}")
        for key, check in (("bob_factor", fraction), ("eve_factor", fraction), ("cost", number)):
            if getattr(self, key) is not _LEFT_OUT:
                object.__setattr__(self, key, check(f"{key} of action {self.name!r}", getattr(self, key)))
        object.__setattr__(self, "energy", number(f"energy of action {self.name!r}", self.energy, low=0))


def _reaches(transition: Floats) -> Bools:
    """[old, new]: whether the chain can get there, in any number of steps."""
    reaches = ((transition > 0) | np.eye(len(transition), dtype=bool)).astype(np.float32)
    for _ in range(len(transition).bit_length()):
        reaches = np.minimum(reaches @ reaches, 1)
    return reaches > 0


@lru_cache(maxsize=64)
def _stationary(transition: tuple[tuple[float, ...], ...]) -> Floats:
    # Squaring the lazy chain uses no subtraction, so rare states keep their relative accuracy.
    power = np.array(transition) + np.eye(len(transition))
    for _ in range(100):
        power = power @ power
        power /= power.sum(axis=1, keepdims=True)
        if np.allclose(power, power[0], rtol=_MIXED, atol=0):
            break
    return power[0]


@dataclass(frozen=True, init=False)
class MarkovChannel:
    """A channel that moves by `transition[old, new]` and then delivers at `rates[new]`.

    It starts in its stationary law, which must be unique.

    Args:
        transition: The chance of each new state, by the old one.
        rates: The chance that a plain packet arrives in each state.

    Raises:
        ValueError: If a row is not a law, or there is more than one stationary law.

    Examples:
        >>> es.MarkovChannel([[0.7, 0.3], [0.1, 0.9]], rates=[0.1, 0.9]).stationary.round(6).tolist()
        [0.25, 0.75]
    """

    transition: tuple[tuple[float, ...], ...]
    rates: tuple[float, ...]

    def __init__(self, transition: ArrayLike, rates: ArrayLike) -> None:
        matrix = square("transition", transition, MAX_CHANNEL_STATES)
        delivery = tuple(fraction("rates", rate) for rate in real_array("rates", rates).ravel())
        if len(delivery) != len(matrix):
            raise ValueError(
                f"rates needs one entry per row of transition: {len(matrix)}, got {len(delivery)}"
            )
        matrix = mended_transition(matrix, _ROUND_OFF) if matrix.min() >= 0 else matrix
        for index, row in enumerate(matrix):
            if row.min() < 0 or abs(row.sum() - 1) > _ROUND_OFF:
                raise ValueError(
                    f"row {index} of transition must be probabilities that sum to 1, "
                    f"got {brief(row.tolist())}"
                )
        if not _reaches(matrix).all(axis=0).any():
            raise ValueError(
                "transition has more than one stationary law, so the channel's start is undefined; "
                "let some state be reachable from all the others"
            )
        object.__setattr__(self, "transition", tuple(map(tuple, matrix.tolist())))
        object.__setattr__(self, "rates", delivery)

    @property
    def stationary(self) -> Floats:
        """The long-run share of time in each state."""
        return _stationary(self.transition).copy()

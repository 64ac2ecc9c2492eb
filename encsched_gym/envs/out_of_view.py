"""A receiver out of view, for one copy of an env. It depends on the actions alone.

So where the histories of actions are few, Eve's beliefs are tabulated. Otherwise the maps that `Moments` and
`Link` define are applied in place, with the fewest calls into NumPy: on arrays this small those are the cost.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.moments import Moments
from encsched_gym.dynamics.observations import View
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States

_FLOAT32 = np.dtype(np.float32)
_MOST_TABULATED = 2**14
Columns = tuple[tuple[int, int], ...]
"""Each column of the observation but the belief's, with the entry of the env's state that it shows."""


class ScalarError:
    """The expected error, where one moment describes the receiver."""

    def __init__(self, moments: Moments) -> None:
        self._linear: list[float] = moments.linear.ravel().tolist()
        self._shift: list[float] = moments.shift.ravel().tolist()
        self._floor, self._trace = moments.floor, float(moments.flat_trace[0])
        self.reset()

    def reset(self) -> None:
        self._moment = 0.0

    def step(self, action: int) -> float:
        self._moment = moment = self._moment * self._linear[action] + self._shift[action]
        return self._floor + moment * self._trace


class VectorError:
    """The expected error in general. One product moves the row [moments..., 1, error]."""

    def __init__(self, moments: Moments) -> None:
        actions, size = moments.shift.shape
        maps = np.zeros((actions, size + 2, size + 2))
        maps[:, :size, :size], maps[:, size, :size], maps[:, size, size] = moments.linear, moments.shift, 1
        maps[:, :, -1] = maps[:, :, :-1] @ np.append(moments.flat_trace, moments.floor)
        self._maps, self._first = list(maps), np.eye(1, size + 2, size)[0]
        self.reset()

    def reset(self) -> None:
        self._row = self._first

    def step(self, action: int) -> float:
        self._row = row = self._row.dot(self._maps[action])
        return row.item(-1)


def track_error(moments: Moments) -> ScalarError | VectorError:
    return ScalarError(moments) if moments.size * moments.link.states == 1 else VectorError(moments)


class _Buffer:
    """A whole observation in float64, and the law [age, channel] whose sum over channels is its belief."""

    def __init__(self, view: View, channels: int) -> None:
        self.row = np.zeros(len(view.names))
        self.entries = self.row.data.cast("B").cast("d")  # takes single numbers faster than an array
        self.belief = self.row[view.belief]
        # With one channel state the law is the belief itself.
        self.law = self.belief[:, None] if channels == 1 else np.zeros((view.belief_ages, channels))
        by_age = self.belief if channels == 1 else self.law
        self.younger, self.older = by_age[:-1], by_age[1:]


class MovingBelief:
    """Eve in the belief view. Each step writes the older ages of one buffer from the other."""

    def __init__(self, dynamics: ProblemDynamics) -> None:
        view, link = dynamics.view, dynamics.eve
        self._dynamics, self._error = dynamics, track_error(dynamics.eve_moments)
        self._misses = [miss.squeeze() for miss in link.miss]
        self._hits: list[float] = link.fresh[:, 0].tolist()
        self._fresh, self._ones, self._age_zero = list(link.fresh), np.ones(link.states), view.belief.start
        self._first = _Buffer(view, link.states)
        self._first.law[0] = link.stationary
        self._first.belief[:] = self._first.law.sum(axis=1)
        self._buffers = _Buffer(view, link.states), _Buffer(view, link.states)
        self.reset()

    def reset(self) -> None:
        self._now = self._first
        self._error.reset()

    def step(self, action: int) -> float:
        before, (one, other) = self._now, self._buffers
        self._now = now = other if before is one else one
        if len(self._ones) == 1:
            np.multiply(before.younger, self._misses[action], now.older)
            now.entries[self._age_zero] = self._hits[action]
        else:
            before.younger.dot(self._misses[action], now.older)
            now.law[0] = self._fresh[action]
        if self._dynamics.horizon is None:  # the last age stands for all older ones too
            now.law[-1] += before.law[-1].dot(self._dynamics.eve.miss[action])
        if len(self._ones) > 1:
            now.law.dot(self._ones, now.belief)
        return self._error.step(action)

    def observe(self, columns: Columns, state: tuple[float, ...]) -> NDArray[np.float32]:
        now = self._now
        for column, entry in columns:
            now.entries[column] = state[entry]
        return now.row.astype(_FLOAT32)

    def __reduce__(self) -> tuple[object, ...]:
        """A copy of a view of an array is no view of the array's copy, so the buffers are made anew."""
        return MovingBelief, (self._dynamics,), (self._now.law, self._now.belief, self._error)

    def __setstate__(self, state: tuple[Floats, Floats, ScalarError | VectorError]) -> None:
        self._now = self._buffers[0]
        self._now.law[:], self._now.belief[:], self._error = state


@dataclass(frozen=True, eq=False)
class BeliefTable:
    """Eve's error and belief after every history. Node n leads to n * effects + 1 + effect."""

    errors: list[float]
    observations: list[NDArray[np.float32]]


@lru_cache(maxsize=16)
def _tabulate(dynamics: ProblemDynamics) -> BeliefTable:
    levels = [dynamics.starts()[0].take(np.zeros(1, np.intp))]
    for _ in range(dynamics.longest_episode):
        nodes, effects = np.indices((len(levels[-1]), dynamics.effects)).reshape(2, -1)
        levels.append(
            dynamics.advance(levels[-1].take(nodes), dynamics.example[effects], 0 * effects, 0 * effects)
        )
    states = States.concatenate(levels)
    return BeliefTable(
        dynamics.eve_moments.error(states.eve_moments).tolist(), list(dynamics.view.observe(states))
    )


class TabulatedBelief:
    """Eve in the belief view, looked up by the history of actions."""

    def __init__(self, dynamics: ProblemDynamics) -> None:
        self._table, self._kinds = _tabulate(dynamics), dynamics.effects
        self._offsets: list[int] = (1 + dynamics.effect).tolist()
        self.reset()

    def reset(self) -> None:
        self._node = 0

    def step(self, action: int) -> float:
        self._node = node = self._node * self._kinds + self._offsets[action]
        return self._table.errors[node]

    def observe(self, columns: Columns, state: tuple[float, ...]) -> NDArray[np.float32]:
        observation = self._table.observations[self._node].copy()
        for column, entry in columns:
            observation[column] = state[entry]
        return observation


def track_belief(dynamics: ProblemDynamics) -> MovingBelief | TabulatedBelief:
    is_short = (
        dynamics.horizon is not None and max(dynamics.effects, 2) ** dynamics.horizon <= _MOST_TABULATED
    )
    return TabulatedBelief(dynamics) if is_short else MovingBelief(dynamics)

"""A receiver out of view, for one copy. It depends on the actions alone, and is moved in place.

These apply the maps that `Moments` and `Link` define, with the fewest calls into NumPy: on arrays this
small the calls are the whole cost.
"""

import numpy as np
from numpy.typing import NDArray

from encsched_gym.model.link import Link
from encsched_gym.model.moments import Moments
from encsched_gym.model.views import View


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


class BeliefObservation:
    """The belief view's observation. Each step writes the older ages of one buffer from the other."""

    def __init__(self, view: View, link: Link, is_endless: bool) -> None:
        self._view, self._link, self._is_endless = view, link, is_endless
        self._now, self._next = _Buffer(view, link.states), _Buffer(view, link.states)
        self._misses = [miss.squeeze() for miss in link.miss]
        self._hits: list[float] = link.fresh[:, 0].tolist()
        self._ones, self._first = np.ones(link.states), view.belief.start
        self.reset()

    def reset(self) -> None:
        self._now.law.fill(0)
        self._now.law[0] = self._link.stationary
        self._now.belief[:] = self._now.law.sum(axis=1)

    def step(self, action: int) -> None:
        before, now, link = self._now, self._next, self._link
        self._now, self._next = now, before
        if link.states == 1:
            np.multiply(before.younger, self._misses[action], now.older)
            now.entries[self._first] = self._hits[action]
        else:
            before.younger.dot(self._misses[action], now.older)
            now.law[0] = link.fresh[action]
        if self._is_endless:  # the last age stands for all older ones too
            now.law[-1] += before.law[-1].dot(link.miss[action])
        if link.states > 1:
            now.law.dot(self._ones, now.belief)

    def observe(self, columns: tuple[tuple[int, int], ...], state: tuple[float, ...]) -> NDArray[np.float32]:
        """`columns` pairs each of the other columns with the entry of `state` that it shows."""
        now = self._now
        for column, entry in columns:
            now.entries[column] = state[entry]
        return now.row.astype(np.float32)

    def __reduce__(self) -> tuple[object, ...]:
        """A copy of a view of an array is no view of the array's copy, so the buffers are made anew."""
        return (
            BeliefObservation,
            (self._view, self._link, self._is_endless),
            (self._now.law, self._now.belief),
        )

    def __setstate__(self, state: tuple[NDArray[np.float64], NDArray[np.float64]]) -> None:
        self._now.law[:], self._now.belief[:] = state

"""Ask a policy about many observations in one call, as long as that agrees with asking one at a time."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from encsched_gym.arrays import Array, Ints

_TOLERANCE, _HALF_PRECISION_TOLERANCE = 1e-3, 2e-2
"""Of the largest answer. A network's round-off depends on the size of its batch."""


def agree(first: Array, second: Array) -> bool:
    tolerance = _HALF_PRECISION_TOLERANCE if first.dtype == np.float16 else _TOLERANCE
    scale = np.abs(first[np.isfinite(first)], dtype=float).max(initial=0)
    return first.size == second.size and np.allclose(first.ravel(), second.ravel(), 0, tolerance * scale)


class CheckedBatches:
    """Of each batch, `checked` rows are also asked alone. After one disagreement, all rows are."""

    def __init__(self, checked: int) -> None:
        self._checked, self._picker, self._has_agreed = checked, np.random.default_rng(0), True

    def answers(self, count: int, one_by_one: Callable[[Ints], Array], at_once: Callable[[], Array]) -> Array:
        """[row, ...]. `one_by_one` is given the rows to ask about."""
        if self._has_agreed and count > self._checked:
            rows = self._picker.choice(count, self._checked, replace=False)
            alone = one_by_one(rows)
            with suppress(Exception):  # code that was written for one observation can fail in any way
                together = at_once().reshape(count, *alone.shape[1:])
                if agree(alone, together[rows]):
                    return together
            self._has_agreed = False
        return one_by_one(np.arange(count))

"""How to ask a policy about many observations in one call."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from encsched_gym.arrays import Array, Bools, Floats, Ints
from encsched_gym.policies.actor import Observations, take
from encsched_gym.policies.libraries import is_jax_array

Act = Callable[[Observations, Bools, Floats], tuple[Floats, Floats]]
_TOLERANCE, _HALF_PRECISION_TOLERANCE = 1e-3, 2e-2
"""Of the largest answer. A network's round-off depends on the size of its batch."""
_JAX_BATCHES = (32, 512, 4096)
"""JAX compiles again for each size of batch, so it is given only these."""


def padded_for_jax(rows: Ints) -> Ints:
    """These rows, repeated up to the next of a few sizes. They must fit the largest."""
    return np.resize(rows, next(size for size in _JAX_BATCHES if size >= len(rows)))


class FewSizes:
    """Once a batched policy has answered with a JAX array, it gets batches of only a few sizes.

    The first size is one of those. So a policy that plays fixed copies of an env always sees just them.
    """

    def __init__(self) -> None:
        self._first_size, self._is_jax = 0, False

    def hear(self, answers: object) -> None:
        parts = answers if isinstance(answers, tuple) else (answers,)
        self._is_jax = self._is_jax or any(map(is_jax_array, parts))

    def around(self, act: Act) -> Act:
        def in_few_sizes(observations: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
            self._first_size = self._first_size or len(masks)
            if not self._is_jax or len(masks) == self._first_size:
                return act(observations, masks, memory)
            parts = []
            for rows in np.split(
                np.arange(len(masks)), range(_JAX_BATCHES[-1], len(masks), _JAX_BATCHES[-1])
            ):
                padded = padded_for_jax(rows)
                answers = act(take(observations, padded), masks[padded], memory[padded])
                parts.append([each[: len(rows)] for each in answers])
            probabilities, after = map(np.concatenate, zip(*parts, strict=True))
            return probabilities, after

        return in_few_sizes


def agree(first: Array, second: Array) -> bool:
    tolerance = _HALF_PRECISION_TOLERANCE if first.dtype == np.float16 else _TOLERANCE
    scale = np.abs(first[np.isfinite(first)], dtype=float).max(initial=0)
    return first.size == second.size and np.allclose(first.ravel(), second.ravel(), 0, tolerance * scale)


class CheckedBatches:
    """Ask in one call as long as that agrees with asking one at a time.

    Of each batch, `checked` rows are also asked alone. After one disagreement, all rows are.
    """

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

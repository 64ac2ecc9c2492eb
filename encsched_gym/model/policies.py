"""The two forms of policy that say more than a plain callable does, and the trivial policies."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.model.arrays import Array, Floats


def trivial_policies(actions: int) -> Floats:
    """[policy, action]: the chances of each constant policy, and of the uniformly random one."""
    return np.vstack([np.eye(actions), np.full(actions, 1 / actions)])


def _single(output: ArrayLike) -> Any:
    first = np.asarray(output)[0]
    return first if first.ndim else first.item()


class BatchedPolicy:
    """A policy that answers many observations at once, which makes scoring much faster.

    The policy itself can still be called on one observation.

    Args:
        function: Maps observations [n, entries] to actions [n] or probabilities [n, actions].

    Examples:
        >>> policy = es.BatchedPolicy(lambda obs: np.where(obs[:, 1] <= obs[:, 2], 1, 0))
        >>> int(policy([0, 2, 1]))
        0
    """

    def __init__(self, function: Callable[[Array], Any]) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable, got {function!r}")
        self.function = function

    def __call__(self, observation: ArrayLike) -> Any:
        return _single(self.function(np.asarray(observation)[None]))


class MemoryPolicy:
    """A policy that remembers. Called on one observation, it keeps the memory itself.

    Args:
        function: Maps `(observation, memory)` to `(action or probabilities, memory)`.
        initial: The memory at the start of an episode. Any picklable value will do.
        batched: Whether `function` takes and returns a row of memory for each of many observations. Then
            `initial` must be an array of numbers.

    Examples:
        >>> take_turns = es.MemoryPolicy(lambda obs, last: (1 - last, 1 - last), initial=0)
        >>> round(es.evaluate(take_turns, "EncSched/Memory-Hidden-v0").encryptions, 6)
        6.0
    """

    def __init__(
        self, function: Callable[[Any, Any], Any], initial: Any = None, *, batched: bool = False
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable, got {function!r}")
        if batched and np.asarray(initial).dtype.kind not in "biuf":
            raise TypeError(f"with batched=True, initial must be an array of numbers, got {initial!r}")
        self.function, self.initial, self.batched = function, initial, batched
        self.reset()

    def reset(self) -> None:
        """Start a new episode."""
        self._memory = np.array([self.initial]) if self.batched else copy.deepcopy(self.initial)

    def __call__(self, observation: ArrayLike) -> Any:
        if not self.batched:
            output, self._memory = self.function(observation, self._memory)
            return output
        output, self._memory = self.function(np.asarray(observation)[None], self._memory)
        return _single(output)

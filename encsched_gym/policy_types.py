"""The two forms of policy that say more than a plain callable does, and the trivial policies."""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Array, Floats
from encsched_gym.errors import PolicyError


def trivial_policies(actions: int) -> Floats:
    """[policy, action]: the chances of each constant policy, and of the uniformly random one."""
    return np.vstack([np.eye(actions), np.full(actions, 1 / actions)])


def _is_tensor(value: object) -> bool:
    return hasattr(value, "detach")


def _single(output: Any) -> Any:
    first = np.asarray(output.detach().cpu() if _is_tensor(output) else output)[0]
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
            `initial` is an array of numbers, or a tuple of arrays or tensors such as an LSTM's `(h, c)`. The
            function gets each with the rows as a new first axis.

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
        parts = initial if isinstance(initial, tuple) else (initial,)
        if batched and not all(_is_tensor(part) or np.asarray(part).dtype.kind in "biuf" for part in parts):
            raise TypeError(
                f"with batched=True, initial must be an array of numbers or a tuple of them, got {initial!r}"
            )
        self.function, self.initial, self.batched = function, initial, batched
        self.reset()

    def reset(self) -> None:
        """Start a new episode."""
        self._memory: object = None if self.batched else copy.deepcopy(self.initial)

    def __call__(self, observation: ArrayLike) -> Any:
        if not self.batched:
            output, self._memory = answer_and_memory(self.function(observation, self._memory))
            return output
        seen = np.asarray(observation)[None]
        before = first_memory(self, seen.copy()) if self._memory is None else self._memory
        output, self._memory = answer_and_memory(self.function(seen, before))
        return _single(output)


def answer_and_memory(returned: object) -> tuple[object, object]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise PolicyError(f"a MemoryPolicy's function must return (action, memory), got {returned!r}")
    return returned[0], returned[1]


def first_memory(policy: MemoryPolicy, observations: Array) -> Array | tuple[Array, ...]:
    """What a batched policy is given at the start, with this batch of one observation.

    A tuple of like parts can also stand for one array, as (0, 0) does. It does if the function works on that.
    """
    if not isinstance(policy.initial, tuple):
        return np.array([policy.initial])
    with suppress(Exception):
        after = policy.function(observations, stacked := np.array([policy.initial]))[1]
        if not isinstance(after, tuple) and np.shape(after) == stacked.shape:
            return np.array([policy.initial])
    return tuple(
        (part.detach().clone() if _is_tensor(part) else np.array(part))[None] for part in policy.initial
    )

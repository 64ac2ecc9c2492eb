"""One form for every policy: batched, explicit about memory, and answering in probabilities."""

import copy
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from encsched_gym.errors import PolicyError
from encsched_gym.model.fields import Array
from encsched_gym.model.policies import BatchedPolicy, MemoryPolicy

_RECHECKED_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Actor:
    """`act(observations, masks, memory)` returns probabilities [n, action] and the next memory [n, :].

    Observations are an array, or a list where a wrapper has changed them.
    """

    act: Callable[[Any, Array, Array], tuple[Array, Array]]
    initial: Array = field(default_factory=lambda: np.zeros(0))
    trusted: bool = False
    """Whether it is known to depend on nothing but its arguments."""

    def start(self, copies: int) -> Array:
        return np.tile(self.initial, (copies, 1))


def fixed(probabilities: Array) -> Actor:
    return Actor(lambda _, masks, memory: (np.broadcast_to(probabilities, masks.shape), memory), trusted=True)


def collate(observations: Any) -> Any:
    """Observations as one array, or as a dict of arrays."""
    if isinstance(observations, list) and isinstance(observations[0], dict):
        return {key: np.array([item[key] for item in observations]) for key in observations[0]}
    return np.asarray(observations)


def _fault(output: Any, actions: int) -> str | None:
    try:
        value = np.asarray(output)
    except (ValueError, TypeError, RuntimeError):
        value = np.asarray(None)
    if value.dtype.kind not in "biuf":
        hint = (
            " (pass a Stable-Baselines3 model itself, not its predict)" if isinstance(output, tuple) else ""
        )
        return f"that is neither an action nor probabilities{hint}"
    if np.isnan(value).any():
        return "that holds NaN"
    if value.size == 1 and (actions > 1 or value.ndim == 0):
        return (
            None if value.item() in range(actions) else f"an action is a whole number from 0 to {actions - 1}"
        )
    if value.size != actions:
        return f"give one action, or {actions} probabilities"
    if value.min() < 0 or not abs(value.sum() - 1) <= 1e-5:
        return "probabilities must be non-negative and sum to 1"
    return None


def as_probabilities(outputs: Any, observations: Any, actions: int) -> Array:
    """Check one output per observation, and give each as probabilities."""
    count = len(observations)
    if not hasattr(outputs, "__len__") or getattr(outputs, "ndim", 1) == 0 or len(outputs) != count:
        raise PolicyError(f"a batched policy must answer each of its {count} observations, got {outputs!r}")
    try:
        values = np.asarray(outputs)
    except (ValueError, TypeError, RuntimeError):
        values = np.asarray(None)
    if values.dtype.kind in "biuf":
        is_action = values.ndim == 1 or (values.size == count and actions > 1)
        values = values.reshape(count, -1)
        table = values == np.arange(actions) if is_action else values
        totals = table.sum(axis=1, keepdims=True, dtype=float)
        if table.shape[1] == actions and table.min() >= 0 and np.abs(totals - 1).max() <= 1e-5:
            return table / totals
    for output, observation in zip(outputs, observations, strict=True):
        if (fault := _fault(output, actions)) is not None:
            shown = observation.tolist() if hasattr(observation, "tolist") else observation
            raise PolicyError(f"the policy returned {output!r} for the observation {shown}: {fault}")
    rows = [as_probabilities(np.asarray(output)[None], [None], actions) for output in outputs]  # mixed forms
    return np.concatenate(rows)


def _with_objects(policy: MemoryPolicy, actions: int) -> Actor:
    """Number the distinct memories, so that episodes which remember the same thing can be merged."""
    numbers: dict[bytes, int] = {}
    memories: list[Any] = []

    def number(memory: Any) -> int:
        try:
            key = pickle.dumps(memory)  # only as a fingerprint
        except Exception as error:
            raise PolicyError(f"a policy's memory must be picklable, got {memory!r}") from error
        if key not in numbers:
            numbers[key] = len(memories)
            memories.append(copy.deepcopy(memory))
        return numbers[key]

    def act(observations: Any, _: Array, memory: Array) -> tuple[Array, Array]:
        outputs, after = [], np.empty_like(memory)
        for row, observation in enumerate(observations):
            output, remembered = _pair(
                policy.function(observation, copy.deepcopy(memories[int(memory[row, 0])]))
            )
            outputs.append(copy.copy(output))
            after[row] = number(remembered)
        return as_probabilities(outputs, observations, actions), after

    return Actor(act, np.array([float(number(policy.initial))]))


def _with_arrays(policy: MemoryPolicy, actions: int) -> Actor:
    initial = np.asarray(policy.initial)

    def act(observations: Any, _: Array, memory: Array) -> tuple[Array, Array]:
        given = memory.reshape(len(memory), *initial.shape).astype(initial.dtype)
        outputs, after = _pair(policy.function(collate(observations), given))
        after = np.asarray(after)
        if after.shape != given.shape or not np.array_equal(after.astype(initial.dtype), after):
            raise PolicyError(
                f"the memory must keep the shape {given.shape} and fit the dtype {initial.dtype} of initial, "
                f"without NaN; got shape {after.shape} and dtype {after.dtype}"
            )
        return as_probabilities(outputs, observations, actions), after.reshape(memory.shape).astype(float)

    return Actor(act, initial.ravel().astype(float))


def _pair(answer: Any) -> tuple[Any, Any]:
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise PolicyError(f"a MemoryPolicy's function must return (action, memory), got {answer!r}")
    return answer


def from_callable(policy: Any, actions: int) -> Actor:
    if isinstance(policy, MemoryPolicy):
        return (_with_arrays if policy.batched else _with_objects)(policy, actions)
    if not callable(policy):
        raise TypeError(f"policy must be a callable or a Stable-Baselines3 model, got {policy!r}")

    def act(observations: Any, _: Array, memory: Array) -> tuple[Array, Array]:
        if isinstance(policy, BatchedPolicy):
            outputs = policy.function(collate(copy.deepcopy(observations)))
        else:  # copy each answer, in case the policy reuses one buffer
            outputs = [copy.copy(policy(observation)) for observation in copy.deepcopy(observations)]
        return as_probabilities(outputs, observations, actions), memory

    return Actor(act)


class Audit:
    """Asks again what was asked before. A policy with hidden state or coins would be scored wrongly."""

    def __init__(self, actor: Actor) -> None:
        self._inner, self._rows = actor, 0
        self._calls: list[tuple[Array, Array, Array, Array]] = []
        self.actor = actor if actor.trusted else Actor(self._act, actor.initial)

    def _act(self, observations: Array, masks: Array, memory: Array) -> tuple[Array, Array]:
        probabilities, after = self._inner.act(observations.copy(), masks, memory)
        if self._rows < 5 * _RECHECKED_ROWS:
            self._rows += len(observations)
            self._calls.append((observations, masks, memory, probabilities))
        return probabilities, after

    def verify(self) -> None:
        rows = calls = 0
        while self._calls and rows < _RECHECKED_ROWS and calls < 200:
            for observations, masks, memory, before in [*self._calls[::-1], *self._calls[:1] * 2]:
                again, _ = self._inner.act(observations.copy(), masks, memory)
                rows, calls = rows + len(observations), calls + 1
                if (changed := np.abs(again - before).max(axis=1) > 1e-4).any():
                    raise PolicyError(
                        f"the policy gave different answers for {observations[changed][0].tolist()}, "
                        "so it or a wrapper draws random numbers or keeps state. Return action probabilities "
                        "instead of a sample, and declare memory with MemoryPolicy"
                    )

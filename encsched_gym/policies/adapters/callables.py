"""Actors from plain callables, `BatchedPolicy` and `MemoryPolicy`."""

import copy
import io
import math
import pickle
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from encsched_gym.arrays import Array, Bools, Floats
from encsched_gym.errors import PolicyError
from encsched_gym.policies.actor import Actor, Choices, Observations, collate
from encsched_gym.policies.adapters.batching import FewSizes
from encsched_gym.policies.answers import as_probabilities, untensor, without_extras
from encsched_gym.policies.libraries import is_tensor
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy, answer_and_memory, first_memory

if TYPE_CHECKING:
    import torch

_EXACT_IN_FLOAT64 = 2**53


def from_callable(policy: Callable[..., object], choices: Choices) -> Actor:
    if isinstance(policy, MemoryPolicy):
        return (_with_arrays if policy.batched else _with_objects)(policy, choices)
    sizes = FewSizes()

    def act(observations: Observations, _: Bools, memory: Floats) -> tuple[Floats, Floats]:
        given = copy.deepcopy(observations)  # the policy may write to them
        if isinstance(policy, BatchedPolicy):
            sizes.hear(answers := policy.function(collate(given)))
        else:
            answers = [
                answer if type(answer) is int else _kept(answer, choices) for answer in map(policy, given)
            ]
        return as_probabilities(answers, observations, choices), memory

    return Actor(sizes.around(act), batched=isinstance(policy, BatchedPolicy))


def _kept(answer: object, choices: Choices) -> object:
    """A copy, in case the policy reuses one buffer."""
    answer = without_extras(answer, axes=len(choices.shape) - 1)
    return answer if isinstance(answer, int | np.generic) else copy.copy(untensor(answer))


def _tensor(values: Array, dtype: "torch.dtype", device: "torch.device") -> "torch.Tensor":
    return sys.modules["torch"].from_numpy(values).to(device, dtype)


class _MemoryPickler(pickle.Pickler):
    """Writes a tensor by its values. Its own pickle names the address of its storage."""

    def reducer_override(self, part: object) -> tuple[Callable[..., object], tuple[object, ...]]:
        if not is_tensor(part):
            return NotImplemented
        values = part.float() if part.is_floating_point() and part.element_size() < 4 else part
        return _tensor, (values.numpy(force=True), part.dtype, part.device)


def _with_objects(policy: MemoryPolicy, choices: Choices) -> Actor:
    """Number the distinct memories, so that episodes which remember the same thing can be merged."""
    numbers: dict[bytes, int] = {}
    pickles: list[bytes] = []

    def number(memory: object) -> int:
        try:
            _MemoryPickler(buffer := io.BytesIO()).dump(memory)
        except Exception as error:
            raise PolicyError(f"a policy's memory must be picklable, got {memory!r}") from error
        if (key := buffer.getvalue()) not in numbers:
            numbers[key] = len(pickles)
            pickles.append(key)
        return numbers[key]

    def act(observations: Observations, _: Bools, memory: Floats) -> tuple[Floats, Floats]:
        answers, after = [], np.empty_like(memory)
        for row, observation in enumerate(copy.deepcopy(observations)):
            before = pickle.loads(pickles[int(memory[row, 0])])
            answer, remembered = answer_and_memory(policy.function(observation, before))
            answers.append(_kept(answer, choices))
            after[row] = number(remembered)
        return as_probabilities(answers, observations, choices), after

    return Actor(act, np.array([float(number(policy.initial))]), batched=False)


def _as_rows(remembered: object, given: object) -> Array:
    """[row, :] from one part of a batched memory, which must be like the part that the policy was given."""
    after, before = np.asarray(untensor(remembered)), np.asarray(untensor(given))
    if after.shape != before.shape or not np.array_equal(after.astype(before.dtype), after):
        raise PolicyError(
            f"the memory must keep the shape {before.shape} and fit the dtype {before.dtype} of initial, "
            f"without NaN; got shape {after.shape} and dtype {after.dtype}"
        )
    rows = after.reshape(len(after), after[0].size).astype(float)
    if after.dtype.kind in "iu" and np.abs(rows).max(initial=0) >= _EXACT_IN_FLOAT64:
        raise PolicyError("whole numbers in a batched memory must stay below 2**53; use more entries")
    return rows


def _like(part: Array, rows: Array) -> object:
    """The inverse of `_as_rows`, given that part of one episode's memory."""
    values = rows.reshape(len(rows), *part.shape[1:])
    return part.new_tensor(values) if is_tensor(part) else values.astype(part.dtype)


def _with_arrays(policy: MemoryPolicy, choices: Choices) -> Actor:
    """The actor's memory holds the parts of the policy's side by side."""
    initial, first = policy.initial if isinstance(policy.initial, tuple) else (policy.initial,), None
    sizes = FewSizes()

    def act(observations: Observations, _: Bools, memory: Floats) -> tuple[Floats, Floats]:
        nonlocal first
        if first is None:
            first = first_memory(policy, collate(copy.deepcopy(observations[:1])))
        parts = first if isinstance(first, tuple) else (first,)
        ends = np.cumsum([math.prod(part.shape) for part in parts])
        given = tuple(map(_like, parts, np.split(memory, ends[:-1], axis=1)))
        seen = collate(copy.deepcopy(observations))
        answers, after = answer_and_memory(policy.function(seen, given if parts is first else given[0]))
        sizes.hear(answers)
        remembered = after if parts is first else (after,)
        if not isinstance(remembered, tuple | list) or len(remembered) != len(given):
            raise PolicyError(f"the memory must stay a tuple of {len(given)} parts, as initial is")
        return as_probabilities(answers, observations, choices), np.hstack(
            [*map(_as_rows, remembered, given)]
        )

    return Actor(
        sizes.around(act), np.concatenate([np.ravel(np.asarray(untensor(part), float)) for part in initial])
    )

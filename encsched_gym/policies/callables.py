"""Actors from plain callables, `BatchedPolicy` and `MemoryPolicy`."""

import copy
import io
import pickle
from collections.abc import Callable

import numpy as np

from encsched_gym.errors import PolicyError
from encsched_gym.model.arrays import Array
from encsched_gym.model.policies import BatchedPolicy, MemoryPolicy
from encsched_gym.policies.actor import Actor, Observations, collate
from encsched_gym.policies.answers import as_probabilities, untensor
from encsched_gym.policies.choices import Choices
from encsched_gym.policies.libraries import is_tensor

_EXACT_IN_FLOAT64 = 2**53


def from_callable(policy: Callable[..., object], choices: Choices) -> Actor:
    if isinstance(policy, MemoryPolicy):
        return (_with_arrays if policy.batched else _with_objects)(policy, choices)

    def act(observations: Observations, _: Array, memory: Array) -> tuple[Array, Array]:
        given = copy.deepcopy(observations)  # the policy may write to them
        if isinstance(policy, BatchedPolicy):
            answers = policy.function(collate(given))
        else:
            answers = [answer if type(answer) is int else _kept(answer) for answer in map(policy, given)]
        return as_probabilities(answers, observations, choices), memory

    return Actor(act, batched=isinstance(policy, BatchedPolicy))


def _kept(answer: object) -> object:
    """A copy, in case the policy reuses one buffer."""
    return answer if isinstance(answer, int | np.generic) else copy.copy(untensor(answer))


def answer_and_memory(returned: object) -> tuple[object, object]:
    if not isinstance(returned, tuple) or len(returned) != 2:
        raise PolicyError(f"a MemoryPolicy's function must return (action, memory), got {returned!r}")
    return returned


class _Fingerprinter(pickle.Pickler):
    """Writes a tensor by its values. Its own pickle names the address of its storage."""

    def persistent_id(self, part: object) -> bytes | None:
        return pickle.dumps(untensor(part)) if is_tensor(part) else None


def _fingerprint(memory: object) -> bytes:
    buffer = io.BytesIO()
    try:
        _Fingerprinter(buffer).dump(memory)
    except Exception as error:
        raise PolicyError(f"a policy's memory must be picklable, got {memory!r}") from error
    return buffer.getvalue()


def _detached(memory: object) -> object:
    """Torch refuses to copy a tensor that is part of a graph, as a recurrent network's state is."""
    if is_tensor(memory):
        return memory.detach()
    if type(memory) is dict:
        return {key: _detached(part) for key, part in memory.items()}
    if type(memory) is list or type(memory) is tuple:
        return type(memory)(map(_detached, memory))
    return memory


def _with_objects(policy: MemoryPolicy, choices: Choices) -> Actor:
    """Number the distinct memories, so that episodes which remember the same thing can be merged."""
    numbers: dict[bytes, int] = {}
    memories: list[object] = []

    def number(memory: object) -> int:
        if (key := _fingerprint(memory)) not in numbers:
            numbers[key] = len(memories)
            memories.append(copy.deepcopy(_detached(memory)))
        return numbers[key]

    def act(observations: Observations, _: Array, memory: Array) -> tuple[Array, Array]:
        answers, after = [], np.empty_like(memory)
        for row, observation in enumerate(copy.deepcopy(observations)):
            before = copy.deepcopy(memories[int(memory[row, 0])])
            answer, remembered = answer_and_memory(policy.function(observation, before))
            answers.append(_kept(answer))
            after[row] = number(remembered)
        return as_probabilities(answers, observations, choices), after

    return Actor(act, np.array([float(number(policy.initial))]), batched=False)


def _with_arrays(policy: MemoryPolicy, choices: Choices) -> Actor:
    initial = np.asarray(policy.initial)

    def act(observations: Observations, _: Array, memory: Array) -> tuple[Array, Array]:
        given = memory.reshape(len(memory), *initial.shape).astype(initial.dtype)
        answers, remembered = answer_and_memory(policy.function(collate(copy.deepcopy(observations)), given))
        after = np.asarray(untensor(remembered))
        if after.shape != given.shape or not np.array_equal(after.astype(initial.dtype), after):
            raise PolicyError(
                f"the memory must keep the shape {given.shape} and fit the dtype {initial.dtype} of initial, "
                f"without NaN; got shape {after.shape} and dtype {after.dtype}"
            )
        stored = after.reshape(memory.shape).astype(float)
        if after.dtype.kind in "iu" and np.abs(stored).max(initial=0) >= _EXACT_IN_FLOAT64:
            raise PolicyError("whole numbers in a batched memory must stay below 2**53; use more entries")
        return as_probabilities(answers, observations, choices), stored

    return Actor(act, initial.ravel().astype(float))

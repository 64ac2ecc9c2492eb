"""Check what a policy answers, and turn it into action probabilities."""

from collections.abc import Iterable, Sequence

import numpy as np

from encsched_gym.arrays import Array
from encsched_gym.errors import PolicyError
from encsched_gym.policies.actor import Choices, Observations
from encsched_gym.policies.libraries import is_jax_array, is_tensor

_SUM_TOLERANCE = 1e-5
_HALF_PRECISION_SUM_TOLERANCE = 2**-6  # two units in the last place of bfloat16, the coarser of the two
_TUPLE_CURE = (
    ". If the first part is the action, pass lambda obs: policy(obs)[0]; return probabilities as a list"
)


def _one_of_each_type(items: Sequence[object]) -> Iterable[object]:
    return dict(zip(map(type, items), items, strict=True)).values()


def untensor(answer: object) -> object:
    """An answer with arrays in place of tensors, wherever those live and whatever gradients they need."""
    if is_tensor(answer):
        tensor = answer.detach().cpu()
        is_half = tensor.is_floating_point() and tensor.element_size() == 2
        return (tensor.half() if is_half else tensor).numpy().copy()  # NumPy has no bfloat16
    if is_jax_array(answer):
        values = np.asarray(answer)
        return values.astype(np.float16) if values.dtype.name == "bfloat16" else values
    if isinstance(answer, list | tuple) and any(
        is_tensor(part) or is_jax_array(part) for part in _one_of_each_type(answer)
    ):
        return (tuple if isinstance(answer, tuple) else list)(map(untensor, answer))
    return answer


def _numbers(answer: object) -> Array | None:
    try:
        values = np.asarray(answer)
    except (ValueError, TypeError, RuntimeError):
        return None
    return values if values.dtype.kind in "biuf" else None


def without_extras(answer: object, axes: int) -> object:
    """The action, which has so many axes, of a tuple like (action, log_prob). Any other answer as it is.

    Only an integer array or tensor that is followed by floats cannot be mistaken for probabilities.
    """
    if not isinstance(answer, tuple) or len(answer) < 2:
        return answer
    first, *rest = (_numbers(untensor(part)) for part in answer)
    is_action = first is not None and first.dtype.kind in "biu" and first.ndim >= axes
    if not is_action or any(part is None or part.dtype.kind != "f" for part in rest):
        return answer
    if not isinstance(answer[0], int | np.generic):
        return answer[0]
    if len(answer) == 2:
        raise PolicyError(f"the policy returned {answer!r}, which could be read in two ways{_TUPLE_CURE}")
    return answer


def are_probabilities(table: Array) -> bool:
    """Whether every row is, as nearly as its precision allows."""
    tolerance = _HALF_PRECISION_SUM_TOLERANCE if table.dtype == np.float16 else _SUM_TOLERANCE
    return bool(table.min() >= 0 and np.abs(table.sum(axis=1, dtype=float) - 1).max() <= tolerance)


def _by_sensor(values: Array, choices: Choices) -> Array | None:
    if choices.by_priority is not None and values.shape[1:] == (choices.sensors,):
        has_nan = np.isnan(values).any()
        return (
            None if has_nan else choices.certain(choices.by_priority.serve_by_priority(values.astype(float)))
        )
    if values.shape[1:] not in (choices.shape, choices.shape[:1]):
        return None
    table = _table(values.reshape(-1, *values.shape[2:]), Choices(choices.actions))
    return None if table is None else table.reshape(len(values), -1)


def _table(values: Array, choices: Choices) -> Array | None:
    """[row, :] from a row per answer, or None unless all are actions or all are probabilities."""
    if choices.sensors is not None:
        return _by_sensor(values, choices)
    rows, actions = values.reshape(len(values), -1), choices.actions
    if rows.shape[1] == 1 and (actions > 1 or values.ndim == 1):
        chosen = rows == np.arange(actions)
        return chosen.astype(float) if np.count_nonzero(chosen) == len(rows) else None
    if rows.shape[1] == actions and are_probabilities(rows):
        return rows / rows.sum(axis=1, keepdims=True, dtype=float)
    return None


def _fault(answer: object, choices: Choices) -> str:
    if (values := _numbers(answer)) is None:
        hint = (
            " (pass a Stable-Baselines3 model itself, not its predict)" if isinstance(answer, tuple) else ""
        )
        return f"that is neither an action nor probabilities{hint}"
    if np.isnan(values).any():
        return "that holds NaN"
    if choices.sensors is not None:
        if values.shape not in (choices.shape, choices.shape[:1]):
            return (
                f"give a number for each of the {choices.sensors} sensors, or probabilities {choices.shape}"
            )
        own = Choices(choices.actions)
        sensor = next(n for n, each in enumerate(values) if _table(each[None], own) is None)
        hint = (
            '; for priorities pass an env with control="priority"'
            if values.ndim == 1 and values.dtype.kind == "f"
            else ""
        )
        return f"for sensor {sensor}, {_fault(values[sensor], own)}{hint}"
    if values.size == 1:
        return f"an action is a whole number from 0 to {choices.actions - 1}"
    if values.size != choices.actions:
        return f"give one action, or {choices.actions} probabilities"
    return "probabilities must be non-negative and sum to 1; if these are logits, return their softmax"


def one_each(answers: object, count: int) -> Sequence[object] | Array:
    """A batched policy's answers, of which there must be `count`."""
    answers = untensor(without_extras(answers, axes=1))
    if not isinstance(answers, list | tuple) and np.ndim(answers):  # type: ignore[arg-type]
        answers = np.asarray(answers)
    if (
        getattr(answers, "ndim", 1) == 0
        or not isinstance(answers, list | tuple | np.ndarray)
        or len(answers) != count
    ):
        cure = _TUPLE_CURE if isinstance(answers, tuple) else ""
        raise PolicyError(
            f"a batched policy must answer each of its {count} observations, got {answers!r}{cure}"
        )
    return answers


def as_probabilities(answers: object, observations: Observations, choices: Choices) -> Array:
    """Check one answer per observation, and give each as probabilities."""
    answers = one_each(answers, len(observations))
    if (values := _numbers(answers)) is not None and (table := _table(values, choices)) is not None:
        return table
    rows = []  # the answers are of mixed forms, or one is wrong
    for answer, observation in zip(answers, observations, strict=True):
        if (values := _numbers(answer)) is None or (row := _table(values[None], choices)) is None:
            raise PolicyError(
                f"the policy returned {answer!r} for the observation {describe(observation)}: "
                f"{_fault(answer, choices)}{_TUPLE_CURE if isinstance(answer, tuple) else ''}"
            )
        rows.append(row)
    return np.concatenate(rows)


def describe(observation: object) -> str:
    return str(observation.tolist() if isinstance(observation, np.ndarray) else observation)

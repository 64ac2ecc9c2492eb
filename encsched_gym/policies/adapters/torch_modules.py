"""An actor from a torch module that maps observations to actions, probabilities, logits or Q-values."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from types import MethodType

import numpy as np
import torch

from encsched_gym.arrays import Array, Bools, Floats, Ints
from encsched_gym.errors import PolicyError
from encsched_gym.policies.actor import Actor, Choices, Observations, collate, take
from encsched_gym.policies.adapters.batching import CheckedBatches, agree
from encsched_gym.policies.answers import are_probabilities, as_probabilities, untensor, without_extras
from encsched_gym.policies.libraries import is_tensor

_CHECKED_ROWS = 16
"""A module that mixes the rows of a batch spoils nearly all of them."""


def _set_training(parts: list[torch.nn.Module], mode: bool) -> None:
    for part in parts:
        if "training" in vars(part):
            vars(part)["training"] = mode  # Module.__setattr__ would take a tenth of a small score's time
        else:  # a scripted module keeps it in C++
            part.training = mode


def parts_of(module: torch.nn.Module) -> list[torch.nn.Module]:
    """Itself and all modules within. A traced function has none."""
    return list(getattr(module, "modules", tuple)())


@contextmanager
def frozen(parts: list[torch.nn.Module]) -> Iterator[None]:
    """Evaluation mode without gradients. Afterwards each part is in the mode that it was in."""
    training = [part for part in parts if getattr(part, "training", False)]  # jit.freeze drops the mode
    _set_training(training, False)
    try:
        with torch.no_grad():
            yield
    finally:
        _set_training(training, True)


@dataclass(frozen=True)
class _Form:
    """How a module takes one observation: in these dtypes, and alone or in a batch of `rows` copies."""

    device: torch.device
    for_integers: torch.dtype
    for_floats: torch.dtype
    rows: int | None

    def tensors(self, values: object) -> object:
        if isinstance(values, dict):
            return {key: self.tensors(part) for key, part in values.items()}
        given = torch.as_tensor(values, device=self.device)
        tensor = given.to(self.for_floats if given.is_floating_point() else self.for_integers, copy=True)
        if not tensor.is_floating_point() and (tensor != given).any():
            raise PolicyError(f"the module takes whole numbers, but an observation holds {given}")
        return tensor


def _alone(module: torch.nn.Module, form: _Form | None, observation: object) -> object:
    """Without a `form`, the module gets the observation as it is."""
    if form is None:
        return module(copy.deepcopy(observation))
    return module(form.tensors(observation if form.rows is None else collate([observation] * form.rows)))


def _array(output: object, sensors: int | None = None) -> Array:
    if isinstance(output, tuple | list) and isinstance(output[0], torch.distributions.Categorical):
        output = output[0]
    if isinstance(output, torch.distributions.Categorical):
        output = output.probs
    if isinstance(output, tuple | list) and (action := without_extras(tuple(output), 0)) is output[0]:
        output = action
    if isinstance(output, tuple):
        with suppress(ValueError, TypeError):
            parts = np.array(untensor(output), float)
            if len(parts) == sensors or (parts.ndim == 1 and are_probabilities(parts[None])):
                return parts
        raise PolicyError(
            "the module returns a tuple whose first part is no integer action, so its meaning is not clear; "
            "pass lambda obs: module(torch.as_tensor(obs))[0], and add .argmax() if that part holds logits"
        )
    return np.asarray(untensor(output))


def _exported_rows(module: torch.nn.Module) -> int:
    """The batch size to which `torch.export` has tied the module, or else 1."""
    with suppress(AttributeError, LookupError):
        rows = module.graph.find_nodes(op="placeholder")[0].meta["val"].shape[0]  # type: ignore[union-attr, operator]
        return rows if isinstance(rows, int) else 1
    return 1


def _form_of(module: torch.nn.Module, observation: object) -> _Form | None:
    """The first in which the module takes this observation."""
    errors: list[Exception] = []

    def takes(form: _Form | None) -> bool:
        try:
            _alone(module, form, observation)
        except Exception as error:  # a module can refuse its input with any error
            errors.append(error)
            return False
        return True

    if not is_tensor(observation) and takes(None):
        return None
    weights = next(
        (each for each in getattr(module, "parameters", tuple)() if each.is_floating_point()), torch.zeros(0)
    )
    own, long, double = weights.dtype, torch.long, torch.float64
    for dtypes in ((own, own), (long, own), (long, long), (double, double)):
        alone, in_one, in_three = (
            _Form(weights.device, *dtypes, n) for n in (None, _exported_rows(module), 3)
        )
        if not takes(alone):
            if takes(in_one):
                return in_one
            continue
        with suppress(Exception):  # it was written for batches if they agree, and it answers otherwise alone
            single, one, three = (
                _array(_alone(module, form, observation)) for form in (alone, in_one, in_three)
            )
            if one.shape[:1] == (1,) and agree(one.repeat(3, axis=0), three) and not agree(one, single):
                return in_one
        return alone
    raise PolicyError(
        f"the module {type(module).__name__} cannot be called on an observation ({errors[1]}); pass the part "
        "that maps observations to logits or Q-values, such as agent.actor"
    ) from errors[1]


class Method(torch.nn.Module):
    """A module's bound method, such as `agent.get_value`, as a module of its own."""

    def __init__(self, method: MethodType) -> None:
        super().__init__()
        self.owner, self.forward = method.__self__, method


def outputs_of(module: torch.nn.Module, sensors: int | None = None) -> Callable[[Observations], Array]:
    """The module as a function of a batch of observations, with a row of output for each.

    It may answer with a tuple that has a like part for each of the `sensors`.
    """
    forms: list[_Form | None] = []
    batches = CheckedBatches(_CHECKED_ROWS)

    def output(observation: object) -> Array:
        form, found = forms[0], _array(_alone(module, forms[0], observation), sensors)
        return found[0] if form is not None and found.shape[:1] == (form.rows,) else found

    def outputs(observations: Observations) -> Array:
        def one_by_one(rows: Ints) -> Array:
            return np.stack([output(observation) for observation in take(observations, rows)])

        with frozen(parts_of(module)):
            forms[:] = forms or [_form_of(module, observations[0])]
            if (form := forms[0]) is None:
                return one_by_one(np.arange(len(observations)))
            return batches.answers(
                len(observations), one_by_one, lambda: _array(module(form.tensors(collate(observations))))
            )

    return outputs


def from_module(module: torch.nn.Module, choices: Choices, deterministic: bool) -> Actor:
    """A number per action that is not a probability is a logit or a Q-value: the highest is best."""
    call, actions = outputs_of(module, None if choices.by_priority else choices.sensors), choices.actions
    gives_scores: bool | None = None  # the first answers decide, so that all are read in one way

    def act(observations: Observations, _: Bools, memory: Floats) -> tuple[Floats, Floats]:
        nonlocal gives_scores
        outputs = call(observations)
        has_one_per_action = actions > 1 and outputs.size == len(observations) * choices.size
        if gives_scores is None:
            gives_scores = has_one_per_action and not are_probabilities(outputs.reshape(-1, actions))
        if has_one_per_action:
            outputs = outputs.reshape(-1, *choices.shape)
        if gives_scores and not np.isnan(outputs).any():
            scores = torch.as_tensor(outputs, dtype=torch.float64)
            outputs = (scores.argmax(dim=-1) if deterministic else scores.softmax(dim=-1)).numpy()
        return as_probabilities(outputs, observations, choices), memory

    return Actor(act)

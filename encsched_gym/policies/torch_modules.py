"""An actor from a torch module that maps observations to actions, probabilities, logits or Q-values."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch

from encsched_gym.errors import PolicyError
from encsched_gym.model.arrays import Array
from encsched_gym.policies.actor import Actor, Observations, collate, take
from encsched_gym.policies.answers import are_probabilities, as_probabilities, untensor
from encsched_gym.policies.choices import Choices

Caller = Callable[[torch.nn.Module, Observations], Array]


@contextmanager
def frozen(module: torch.nn.Module) -> Iterator[None]:
    """Evaluation mode without gradients. Afterwards each part is in the mode that it was in."""
    training = [part for part in module.modules() if part.training]
    for part in training:
        part.training = False
    try:
        with torch.no_grad():
            yield
    finally:
        for part in training:
            part.training = True


def _tensors(module: torch.nn.Module, values: object) -> object:
    """The values in the module's own precision, on its device."""
    if isinstance(values, dict):
        return {key: _tensors(module, part) for key, part in values.items()}
    weights = next(module.parameters(), torch.zeros(0))
    return torch.as_tensor(values).to(weights.device, weights.dtype, copy=True)


def _array(output: object) -> Array:
    return np.asarray(
        untensor(output.probs if isinstance(output, torch.distributions.Categorical) else output)
    )


def _on_arrays(module: torch.nn.Module, observations: Observations) -> Array:
    return np.stack([_array(module(observation)) for observation in copy.deepcopy(observations)])


def _on_a_batch(module: torch.nn.Module, observations: Observations) -> Array:
    return _array(module(_tensors(module, collate(observations))))


def _on_tensors(module: torch.nn.Module, observations: Observations) -> Array:
    return np.stack([_array(module(_tensors(module, observation))) for observation in observations])


def _way_to_call(module: torch.nn.Module, observations: Observations) -> Caller:
    """The first way in which the module answers one observation alike, alone and in company."""
    errors = []
    for caller in (_on_arrays, _on_a_batch, _on_tensors):
        try:
            alone, thrice = (caller(module, take(observations, np.zeros(n, int))) for n in (1, 3))
            if caller is not _on_a_batch or (len(thrice) == 3 and np.allclose(alone, thrice, 0.02, 0.02)):
                return caller
        except Exception as error:  # a module can refuse its input with any error
            errors.append(error)
    cause = errors[-1]
    raise PolicyError(
        f"the module {type(module).__name__} cannot be called on an observation ({cause}); pass the part "
        "that maps observations to logits or Q-values, such as agent.actor"
    ) from cause


def outputs_of(module: torch.nn.Module) -> Callable[[Observations], Array]:
    """The module as a function of a batch of observations, with a row of output for each."""
    caller: Caller | None = None

    def outputs(observations: Observations) -> Array:
        nonlocal caller
        with frozen(module):
            caller = caller or _way_to_call(module, observations)
            return caller(module, observations)

    return outputs


def from_module(module: torch.nn.Module, choices: Choices, deterministic: bool) -> Actor:
    """A number per action that is not a probability is a logit or a Q-value: the highest is best."""
    call, actions = outputs_of(module), choices.actions
    gives_scores: bool | None = None  # the first answers decide, so that all are read in one way

    def act(observations: Observations, _: Array, memory: Array) -> tuple[Array, Array]:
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

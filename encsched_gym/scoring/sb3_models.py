"""Read a Stable-Baselines3 model's action probabilities without touching any random generator."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from encsched_gym.errors import PolicyError
from encsched_gym.model.fields import Array
from encsched_gym.scoring.actor import Actor, as_probabilities, collate

_BATCH = 4096


@contextmanager
def _frozen(network: Any) -> Iterator[None]:
    training = network.training
    network.set_training_mode(False)
    try:
        with torch.no_grad():
            yield
    finally:
        network.set_training_mode(training)


def from_model(model: Any, actions: int, deterministic: bool) -> Actor:
    network = getattr(model, "policy", model)
    if getattr(network.action_space, "n", None) != actions:
        raise PolicyError(
            f"the model has the action space {network.action_space}, but the env has {actions} actions"
        )
    if not all(torch.isfinite(weights).all() for weights in network.parameters()):
        raise PolicyError("the model has NaN or infinite weights, so its training diverged")
    lstm = getattr(network, "lstm_actor", None)
    state_shape = (2, 0, 0) if lstm is None else (2, lstm.num_layers, lstm.hidden_size)
    masked = any(kind.__name__ == "MaskableActorCriticPolicy" for kind in type(network).__mro__)

    def chunk(observations: Any, masks: Array, memory: Array) -> tuple[Array, Array]:
        inputs = network.obs_to_tensor(collate(observations))[0]
        if not hasattr(network, "get_distribution"):  # learns Q-values and explores by epsilon
            greedy = network._predict(inputs, deterministic=True).cpu().numpy()
            epsilon = 0.0 if deterministic else getattr(model, "exploration_rate", 0.0)
            return (1 - epsilon) * np.eye(actions)[greedy] + epsilon / actions, memory
        if lstm is not None:
            state = torch.as_tensor(memory, dtype=torch.float32, device=network.device)
            hidden, cell = state.reshape(-1, *state_shape).permute(1, 2, 0, 3).contiguous()
            starts = torch.zeros(len(memory), device=network.device)
            distribution, after = network.get_distribution(inputs, (hidden, cell), starts)
            memory = (
                torch.stack(after).permute(2, 0, 1, 3).reshape(len(memory), -1).cpu().numpy().astype(float)
            )
        else:
            distribution = network.get_distribution(inputs, *([masks] if masked else []))
        probabilities = distribution.distribution.probs.cpu().numpy()
        checked = as_probabilities(probabilities, observations, actions)
        return np.eye(actions)[probabilities.argmax(axis=1)] if deterministic else checked, memory

    def act(observations: Any, masks: Array, memory: Array) -> tuple[Array, Array]:
        with _frozen(network):
            parts = [
                chunk(*(values[low : low + _BATCH] for values in (observations, masks, memory)))
                for low in range(0, len(masks), _BATCH)
            ]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    return Actor(act, np.zeros(int(np.prod(state_shape))), trusted=True)

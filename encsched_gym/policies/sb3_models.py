"""Read a Stable-Baselines3 model's action probabilities without touching any random generator."""

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import BasePolicy

from encsched_gym.errors import PolicyError
from encsched_gym.model.arrays import Array
from encsched_gym.policies.actor import Actor, Observations, collate
from encsched_gym.policies.answers import as_probabilities
from encsched_gym.policies.choices import Choices
from encsched_gym.policies.libraries import is_instance
from encsched_gym.policies.torch_modules import frozen

_BATCH = 4096


def _require_fit(space: gym.Space, choices: Choices) -> None:
    if choices.sensors is None:
        fits, wanted = getattr(space, "n", None) == choices.actions, f"{choices.actions} actions"
    elif choices.by_priority is None:
        fits = np.array_equal(getattr(space, "nvec", ()), [choices.actions] * choices.sensors)
        wanted = f"{choices.actions} actions for each of {choices.sensors} sensors"
    else:
        fits = isinstance(space, gym.spaces.Box) and space.shape == (choices.sensors,)
        wanted = f"a priority for each of {choices.sensors} sensors"
    if not fits:
        raise PolicyError(f"the model has the action space {space}, but the env has {wanted}")


def _priorities(network: BasePolicy, outputs: torch.Tensor) -> Array:
    """As `predict` brings them into the action space."""
    space, values = network.action_space, outputs.cpu().numpy()
    assert isinstance(space, gym.spaces.Box)
    return network.unscale_action(values) if network.squash_output else values.clip(space.low, space.high)


def _probabilities(distribution: Distribution) -> Array:
    """[copy, action], or [copy, sensor, action]."""
    parts = vars(distribution).get("distributions") or vars(distribution)["distribution"]  # masked, or not
    if isinstance(parts, list):
        return np.stack([each.probs.cpu().numpy() for each in parts], axis=1)
    return parts.probs.cpu().numpy()


def from_network(
    network: BasePolicy, choices: Choices, deterministic: bool, exploration_rate: float
) -> Actor:
    """`exploration_rate` is the epsilon of a model that learns Q-values. Priorities are never drawn."""
    _require_fit(network.action_space, choices)
    if not all(torch.isfinite(weights).all() for weights in network.parameters()):
        raise PolicyError("the model has NaN or infinite weights, so its training diverged")
    distribution_of = getattr(network, "get_distribution", None)
    lstm = getattr(network, "lstm_actor", None)
    state_shape = (2, 0, 0) if lstm is None else (2, lstm.num_layers, lstm.hidden_size)
    masked = is_instance(network, "sb3_contrib.common.maskable.policies", "MaskableActorCriticPolicy")

    def chunk(observations: Observations, masks: Array, memory: Array) -> tuple[Array, Array]:
        inputs = network.obs_to_tensor(collate(observations))[0]
        if distribution_of is None:  # learns Q-values, and explores by epsilon or by noise
            greedy = network._predict(inputs, deterministic=True)
            if choices.by_priority is not None:
                return as_probabilities(_priorities(network, greedy), observations, choices), memory
            epsilon = 0.0 if deterministic else exploration_rate
            return (1 - epsilon) * choices.certain(greedy.cpu().numpy()) + epsilon / choices.actions, memory
        if lstm is not None:
            state = torch.as_tensor(memory, dtype=torch.float32, device=network.device)
            hidden, cell = state.reshape(-1, *state_shape).permute(1, 2, 0, 3).contiguous()
            starts = torch.zeros(len(memory), device=network.device)
            distribution, after = distribution_of(inputs, (hidden, cell), starts)
            memory = (
                torch.stack(after).permute(2, 0, 1, 3).reshape(len(memory), -1).cpu().numpy().astype(float)
            )
        else:
            distribution = distribution_of(inputs, *([masks] if masked else []))
        if choices.by_priority is not None:
            return as_probabilities(_priorities(network, distribution.mode()), observations, choices), memory
        probabilities = _probabilities(distribution)
        checked = as_probabilities(probabilities, observations, choices)
        return choices.certain(probabilities.argmax(axis=-1)) if deterministic else checked, memory

    def act(observations: Observations, masks: Array, memory: Array) -> tuple[Array, Array]:
        with frozen(network):
            batches = [slice(low, low + _BATCH) for low in range(0, len(masks), _BATCH)]
            parts = [chunk(observations[rows], masks[rows], memory[rows]) for rows in batches]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    return Actor(act, np.zeros(int(np.prod(state_shape))), trusted=True, uses_masks=masked)

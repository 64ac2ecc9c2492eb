"""The greedy actions of a plain Stable-Baselines3 network on very many observations.

`predict` spends most of its time on a distribution and on torch's tanh. The same layers in NumPy take less
than half as long. They round differently, so `predict` still decides every near tie, and checks other rows.
"""

from collections.abc import Callable

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import MlpExtractor
from torch import nn

from encsched_gym.arrays import Array, Float32s, Ints

_ROWS_IN_CACHE = 232
"""So few also keep BLAS from waking its threads."""
_CHECKED_ROWS, _CHECKED_EVERY = 256, 8
"""So many rows of one call in so many, starting with the first."""
_NEAR_TIE = 1e-5
"""Of the largest logit. It is about a hundred times float32's round-off."""
_HOOKS = ("forward", "_forward_hooks", "_forward_pre_hooks")
"""Where a module keeps code that users have added to it."""
_MAKES_ONE = {nn.Tanh: 20.0, nn.ReLU: 1.0}
"""The input at which each activation gives exactly 1."""


def _with_bias(layer: nn.Module, passed_on: float) -> Float32s:
    """The matrix for inputs that end in a 1. Its own last output is `passed_on`, to become the next 1."""
    assert isinstance(layer, nn.Linear)
    matrix = np.zeros((layer.out_features + 1, layer.in_features + 1), np.float32)
    matrix[:-1, :-1], matrix[:-1, -1] = layer.weight.numpy(force=True), layer.bias.numpy(force=True)
    matrix[-1, -1] = passed_on
    return matrix


def is_standard_mlp(network: BasePolicy) -> bool:
    """Whether it maps a vector to one of several actions, by linear layers with tanh or ReLU between them."""
    space = network.observation_space
    if type(network) is not ActorCriticPolicy or type(network.mlp_extractor) is not MlpExtractor:
        return False
    layers = [*network.mlp_extractor.policy_net, network.action_net]
    return (
        isinstance(space, gym.spaces.Box)
        and len(space.shape) == 1
        and isinstance(network.action_space, gym.spaces.Discrete)
        and all(type(layer) is nn.Linear and layer.bias is not None for layer in layers[::2])
        and all(type(layer) in _MAKES_ONE for layer in layers[1::2])
        and not any(vars(part).get(hooks) for part in network.modules() for hooks in _HOOKS)
        and all(each.is_cpu and each.dtype == torch.float32 for each in network.parameters())
    )


class GreedyActions:
    """For a network that `is_standard_mlp`, with its weights as they are now."""

    def __init__(self, network: BasePolicy) -> None:
        assert isinstance(network, ActorCriticPolicy)
        layers = list(network.mlp_extractor.policy_net)
        self._extractor, self._calls = network.pi_features_extractor, 0
        self._hidden = [
            (_with_bias(linear, _MAKES_ONE[type(activation)]), type(activation) is nn.Tanh)
            for linear, activation in zip(layers[::2], layers[1::2], strict=True)
        ]
        self._last = _with_bias(network.action_net, 0.0)[:-1]
        self._has_agreed = True

    def _logits(self, observations: Array) -> Float32s:
        """[action, row]"""
        features = self._extractor(torch.as_tensor(observations, dtype=torch.float32)).numpy()
        inputs, parts = np.vstack([features.T, np.ones(len(features), np.float32)]), []
        for low in range(0, len(features), _ROWS_IN_CACHE):
            values = inputs[:, low : low + _ROWS_IN_CACHE]
            for matrix, is_tanh in self._hidden:
                values = matrix @ values
                values = np.tanh(values, out=values) if is_tanh else np.maximum(values, 0, out=values)
            parts.append(self._last @ values)
        return np.hstack(parts)

    def __call__(self, observations: Array, predict: Callable[[Ints], Ints]) -> Ints | None:
        """`predict` gives the model's own actions in some rows. None once it has disagreed without a tie."""
        if not self._has_agreed:
            return None
        logits = self._logits(observations)
        is_near_best = logits >= logits.max(axis=0) - _NEAR_TIE * np.abs(logits).max()
        actions, is_tied = np.arange(len(logits)) @ is_near_best, is_near_best.sum(axis=0) != 1
        is_asked = is_tied.copy()
        if self._calls % _CHECKED_EVERY == 0:
            is_asked[:: max(len(actions) // _CHECKED_ROWS, 1)] = True
        self._calls += 1
        if len(rows := np.flatnonzero(is_asked)):
            own = predict(rows)
            self._has_agreed = bool(((own == actions[rows]) | is_tied[rows]).all())
            actions[rows] = own
        return actions if self._has_agreed else None

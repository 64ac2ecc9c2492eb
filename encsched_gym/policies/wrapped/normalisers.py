"""The libraries' wrappers that normalise observations by running statistics."""

import copy
import pickle

import gymnasium as gym

from encsched_gym.policies.libraries import is_vec_normalize
from encsched_gym.policies.wrapped.stack import Layer, Stack

_GYMNASIUMS = (gym.wrappers.NormalizeObservation, gym.wrappers.vector.NormalizeObservation)
_SETTINGS = ("obs_rms", "epsilon", "clip_obs")


def is_normaliser(layer: Layer) -> bool:
    return isinstance(layer, _GYMNASIUMS) or (is_vec_normalize(layer) and layer.norm_obs)


def samples_seen(normaliser: Layer) -> float:
    """Below 1 if it has seen none."""
    statistics = vars(normaliser)["obs_rms"]
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return min(float(part.count) for part in parts)


def has_unlike_statistics(stack: Stack) -> bool:
    """Whether the copies of a vector env each normalise in their own way."""
    by_copy = ([layer.obs_rms for layer in chain if isinstance(layer, _GYMNASIUMS)] for chain in stack.chains)
    return len({pickle.dumps([(s.mean.tolist(), s.var.tolist()) for s in each]) for each in by_copy}) > 1


def freeze(layer: Layer) -> None:
    """Keep its statistics as they are, if it has any."""
    if isinstance(layer, _GYMNASIUMS):
        layer.update_running_mean = False
    elif is_vec_normalize(layer):
        layer.training = False


def take_statistics(normaliser: Layer, source: Layer) -> None:
    """For a borrowed layer only."""
    vars(normaliser).update(
        {name: copy.deepcopy(vars(source)[name]) for name in _SETTINGS if name in vars(source)}
    )

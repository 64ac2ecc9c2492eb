"""Recognise objects of torch and Stable-Baselines3 without importing either.

Whoever made such an object has imported its library, so one that is not loaded has none.
"""

import sys
from typing import TYPE_CHECKING, TypeGuard

if TYPE_CHECKING:
    import torch
    from stable_baselines3.common import base_class, policies, vec_env

_VEC_ENV = "stable_baselines3.common.vec_env"


def is_instance(value: object, module: str, *names: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, name) for name in names))


def is_tensor(value: object) -> "TypeGuard[torch.Tensor]":
    return is_instance(value, "torch", "Tensor")


def is_module(value: object) -> "TypeGuard[torch.nn.Module]":
    return is_instance(value, "torch.nn", "Module")


def is_algorithm(value: object) -> "TypeGuard[base_class.BaseAlgorithm]":
    return is_instance(value, "stable_baselines3.common.base_class", "BaseAlgorithm")


def sb3_network(value: object) -> "policies.BasePolicy | None":
    """The network of a Stable-Baselines3 model, or that network itself."""
    network = getattr(value, "policy", value)
    is_network = is_instance(network, "stable_baselines3.common.policies", "BasePolicy")
    return network if is_network else None  # type: ignore[return-value]


def is_vec_env(value: object, *kinds: str) -> "TypeGuard[vec_env.VecEnv]":
    """Whether it is a VecEnv, and of one of these classes if any are named."""
    return is_instance(value, _VEC_ENV, *(kinds or ["VecEnv"]))


def is_vec_normalize(value: object) -> "TypeGuard[vec_env.VecNormalize]":
    return is_instance(value, _VEC_ENV, "VecNormalize")


def is_vec_frame_stack(value: object) -> "TypeGuard[vec_env.VecFrameStack]":
    return is_instance(value, _VEC_ENV, "VecFrameStack")

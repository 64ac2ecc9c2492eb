"""Recognise objects of torch, JAX and Stable-Baselines3 without importing them.

Whoever made such an object has imported its library, so one that is not loaded has none.
"""

import sys
from typing import TYPE_CHECKING, TypeGuard

from encsched_gym.errors import PolicyError

if TYPE_CHECKING:
    import torch
    from gymnasium.wrappers.numpy_to_torch import NumpyToTorch
    from stable_baselines3.common import base_class, policies, vec_env

_VEC_ENV = "stable_baselines3.common.vec_env"
_KNOWN = {"encsched_gym", "gymnasium", "numpy", "sb3_contrib", "sbx", "stable_baselines3", "torch"}


def is_foreign(module_name: object) -> bool:
    """Whether it lies outside Python itself and the libraries whose behaviour we test."""
    package = str(module_name).partition(".")[0]
    return package not in _KNOWN and package not in sys.stdlib_module_names


def overrides(item: object, *methods: str) -> bool:
    """Whether foreign code stands in for any of these methods, in its class or on the object itself."""
    owners = [cls for cls in type(item).__mro__ if is_foreign(cls.__module__)]
    return any(name in getattr(owner, "__dict__", ()) for owner in (item, *owners) for name in methods)


def is_instance(value: object, module: str, *names: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, name) for name in names))


def is_tensor(value: object) -> "TypeGuard[torch.Tensor]":
    return is_instance(value, "torch", "Tensor")


def is_jax_array(value: object) -> bool:
    return is_instance(value, "jax", "Array")


def is_jax_tracing() -> bool:
    """Whether JAX is recording this call for `jit` or `scan`, after which it never makes it again."""
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(jax.numpy.negative(0), jax.core.Tracer)


def is_module(value: object) -> "TypeGuard[torch.nn.Module]":
    """A traced or scripted function counts as one."""
    return is_instance(value, "torch.nn", "Module") or is_instance(value, "torch.jit", "ScriptFunction")


def is_algorithm(value: object) -> "TypeGuard[base_class.BaseAlgorithm]":
    return is_instance(value, "stable_baselines3.common.base_class", "BaseAlgorithm")


def sb3_network(value: object) -> "policies.BasePolicy | None":
    """That network itself, or the one in a model. A callable is no model, whatever it holds."""
    network = value if callable(value) else getattr(value, "policy", None)
    is_network = is_instance(network, "stable_baselines3.common.policies", "BasePolicy")
    return network if is_network else None  # type: ignore[return-value]


def has_own_predict(model: object) -> bool:
    """Whether it is a Stable-Baselines3 model or network in whose decision foreign code has a say."""
    network = sb3_network(model)
    parts = () if network is None else (model, *filter(sb3_network, network.modules()))
    return any(overrides(part, "predict", "_predict") for part in parts)


def is_numpy_to_torch(value: object) -> "TypeGuard[NumpyToTorch]":
    packages = ("gymnasium.wrappers", "gymnasium.wrappers.vector")
    return any(is_instance(value, f"{package}.numpy_to_torch", "NumpyToTorch") for package in packages)


def is_vec_env(value: object, *classes: str) -> "TypeGuard[vec_env.VecEnv]":
    """Whether it is a VecEnv, and of one of these classes if any are named."""
    return is_instance(value, _VEC_ENV, *(classes or ["VecEnv"]))


def forget_next_reset(envs: "vec_env.VecEnv") -> None:
    """Drop the seeds and options that wait for the user's next reset. There is no public way."""
    for name in ("_reset_seeds", "_reset_options"):
        if not hasattr(envs, name):
            raise PolicyError(
                f"this version of Stable-Baselines3 has no VecEnv.{name}, so pass a Gymnasium env"
            )
        getattr(envs, name)()


def is_vec_normalize(value: object) -> "TypeGuard[vec_env.VecNormalize]":
    return is_instance(value, _VEC_ENV, "VecNormalize")


def is_vec_frame_stack(value: object) -> "TypeGuard[vec_env.VecFrameStack]":
    return is_instance(value, _VEC_ENV, "VecFrameStack")

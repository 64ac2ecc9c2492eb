"""Fetch copies of the envs that a SubprocVecEnv or an AsyncVectorEnv holds in its workers."""

import io
import pickle
from collections.abc import Callable, Collection

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv

from encsched_gym.envs.inspection import ClassName
from encsched_gym.errors import PolicyError
from encsched_gym.policies.libraries import is_vec_env

_EXPORT = "export_for_scoring"
STEPPING = ("reset", "step", "reset_async", "reset_wait", "step_async", "step_wait")


class OutOfReachError(PolicyError):
    """The envs of a vector env live in processes from which they cannot be fetched."""


class _Importer(pickle.Unpickler):
    """Builds new classes. Cloudpickle would otherwise rewrite the user's own with the worker's methods."""

    def find_class(self, module: str, name: str) -> Callable[..., object]:
        found = super().find_class(module, name)
        if name != "_make_skeleton_class":
            return found
        return lambda *parts: found(*parts[:4], None, *parts[5:])  # the fifth is the class's tracking id


def is_remote(env: object) -> bool:
    return isinstance(env, AsyncVectorEnv) or is_vec_env(env, "SubprocVecEnv")


def _exports(env: object, skip: Collection[ClassName]) -> list[bytes | str]:
    if getattr(env, "closed", False) or getattr(env, "waiting", False):
        return ["it is closed, or in the middle of a step"]
    if any(
        not getattr(getattr(env, name, None), "__module__", "gymnasium").startswith(
            ("gymnasium", "stable_baselines3")
        )
        for name in STEPPING
    ):
        return ["its class steps them in a way of its own"]
    if isinstance(env, AsyncVectorEnv) and all(env.call("has_wrapper_attr", _EXPORT)):
        return list(env.call(_EXPORT, skip))
    if is_vec_env(env) and env.has_attr(_EXPORT):
        return env.env_method(_EXPORT, skip)
    raise TypeError(f"env must be an EncSched env, its id, or a Problem, got {env!r}")


def fetch_envs(env: object, skip: Collection[ClassName]) -> list[gym.Env]:
    """Copies of the workers' envs as they stand, with all wrappers but `skip`. Theirs are not touched."""
    try:
        exports = _exports(env, skip)
        if not (reasons := [export for export in exports if isinstance(export, str)]):
            return [_Importer(io.BytesIO(export)).load() for export in exports if isinstance(export, bytes)]
    except (OSError, EOFError, ImportError, AttributeError, gym.error.Error) as error:
        reasons = [f"{type(error).__name__}: {error}"]
    raise OutOfReachError(
        f"the envs in this {type(env).__name__} cannot be reached ({reasons[0]}); pass one env that is built "
        "in this process with the same wrappers"
    )

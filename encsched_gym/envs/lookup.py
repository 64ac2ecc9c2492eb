"""From an env id to the arguments that it stands for."""

from typing import Any

import gymnasium as gym

from encsched_gym.errors import unknown


def env_options(env_id: str, **keywords: Any) -> dict[str, Any]:
    """The arguments of `set_up` for `gym.make(env_id, **keywords)`."""
    if not isinstance(env_id, str):
        raise TypeError(f"env_id must be text such as 'EncSched/Paper-Full-v0', got {env_id!r}")
    ours = {name: spec for name, spec in gym.registry.items() if "encsched_gym." in str(spec.entry_point)}
    spec = ours.get(env_id.rpartition(":")[2])
    if spec is None:
        raise unknown("env id", env_id, ours)
    return spec.kwargs | keywords

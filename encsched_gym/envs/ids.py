"""The env ids, and the arguments that each stands for."""

from typing import Any

import gymnasium as gym

from encsched_gym.envs.length import DEFAULT_LIMIT
from encsched_gym.errors import unknown
from encsched_gym.model.tasks import NETWORKS, TASKS
from encsched_gym.model.views import VIEWS

_NETWORK_ENV = "encsched_gym.envs.network:NetworkEnv"


def env_id(task: str, view: str) -> str:
    return f"EncSched/{task.title().replace('-', '')}-{view.title()}-v0"


def generic_id(view: str, is_network: bool = False) -> str:
    """The id that takes any problem of its kind."""
    return env_id("network", view) if is_network else f"EncSched/{view.title()}-v0"


def task_views(task: str) -> list[str]:
    if task in NETWORKS:
        return ["full"]
    return [view for view in VIEWS if view != "blind" or TASKS[task].keywords["horizon"] is not None]


def register() -> None:
    # The env checks its own actions and call order, so Gymnasium's two default wrappers would only slow it.
    common: dict = {
        "entry_point": "encsched_gym.envs.single:EncSchedEnv",
        "vector_entry_point": "encsched_gym.envs.vector:EncSchedVectorEnv",
        "order_enforce": False,
        "disable_env_checker": True,
    }
    for view in VIEWS:
        gym.register(generic_id(view), kwargs={"view": view, "problem": "paper"}, **common)
    for task, (_, keywords) in TASKS.items():
        for view in task_views(task):
            kwargs: dict = {"view": view, "problem": task}
            limit = DEFAULT_LIMIT if keywords["horizon"] is None else None
            gym.register(env_id(task, view), kwargs=kwargs, max_episode_steps=limit, **common)
    common |= {"entry_point": _NETWORK_ENV, "vector_entry_point": "encsched_gym.envs.vector:NetworkVectorEnv"}
    for name, task in {"network": "trio", **{task: task for task in NETWORKS}}.items():
        gym.register(env_id(name, "full"), kwargs={"view": "full", "problem": task}, **common)


def env_options(env_id: str, **keywords: Any) -> dict[str, Any]:
    """The arguments of `settings_for` for `gym.make(env_id, **keywords)`."""
    if not isinstance(env_id, str):
        raise TypeError(f"env_id must be text such as 'EncSched/Paper-Full-v0', got {env_id!r}")
    ours = {name: spec for name, spec in gym.registry.items() if "encsched_gym." in str(spec.entry_point)}
    spec = ours.get(env_id.rpartition(":")[2])
    if spec is None:
        raise unknown("env id", env_id, ours)
    return dict(kind="network" if spec.entry_point == _NETWORK_ENV else "problem", **spec.kwargs | keywords)

"""The env ids, and the arguments that each stands for."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from encsched_gym.dynamics.observations import VIEWS
from encsched_gym.envs.length import DEFAULT_LIMIT
from encsched_gym.envs.settings import generic_id
from encsched_gym.errors import unknown
from encsched_gym.problems.tasks import ENDLESS_NETWORKS, KINDS, SPLITS, TASKS

_ENTRY_POINTS = {
    "problem": ("encsched_gym.envs.single:EncSchedEnv", "encsched_gym.envs.vector:EncSchedVectorEnv"),
    "network": ("encsched_gym.envs.network:NetworkEnv", "encsched_gym.envs.vector:NetworkVectorEnv"),
    "family": ("encsched_gym.envs.family:FamilyEnv", "encsched_gym.envs.vector:FamilyVectorEnv"),
}
"""Of the single and of the vector env."""
_VARIANTS, _VARIANT_FILE = "EncSchedRun", "ENCSCHED_VARIANT"
"""The namespace of the ids that runs register, and the environment variable that passes one on."""
_DEFAULT_TASKS = {"problem": "paper", "network": "trio", "family": "varied"}
_TRIVIAL_VIEWS = dict.fromkeys(("paper", "needle"), ("belief", "hidden", "blind")) | dict.fromkeys(
    ("balanced", "memory", "erasure", "three-modes", "bursty", "haystack"), ("blind",)
)


def env_id(task: str, view: str) -> str:
    return f"EncSched/{task.title().replace('-', '')}-{view.title()}-v0"


def short_name(env_id: str) -> str:
    """As reports give it: Paper-Full for EncSched/Paper-Full-v0."""
    return env_id.rpartition("/")[2].rpartition("-")[0]


def task_views(task: str) -> list[str]:
    if task not in TASKS:
        return ["full", "belief"] if task in SPLITS else ["full"]
    return [view for view in VIEWS if view != "blind" or TASKS[task].keywords["horizon"] is not None]


def _register(name: str, kind: str, task: str, view: str) -> None:
    is_endless = TASKS[task].keywords["horizon"] is None if task in TASKS else task in ENDLESS_NETWORKS
    # The env checks its own actions and call order, so Gymnasium's two default wrappers would only slow it.
    gym.register(
        name,
        entry_point=_ENTRY_POINTS[kind][0],
        vector_entry_point=_ENTRY_POINTS[kind][1],
        kwargs={"view": view, "problem": task},
        max_episode_steps=DEFAULT_LIMIT if is_endless else None,
        order_enforce=False,
        disable_env_checker=True,
    )


def register() -> None:
    for kind, tasks in KINDS.items():
        for view in ["full"] if kind == "network" else VIEWS:
            _register(generic_id(view, kind), kind, _DEFAULT_TASKS[kind], view)
        for task in tasks:
            for view in task_views(task):
                _register(env_id(task, view), kind, task, view)
    if path := os.environ.get(_VARIANT_FILE):
        with suppress(FileNotFoundError):  # the run is over
            spec = EnvSpec.from_json(Path(path).read_text())
            gym.registry[spec.id] = spec


def env_options(env_id: str, **keywords: Any) -> dict[str, Any]:
    """The arguments of `settings_for` for `gym.make(env_id, **keywords)`."""
    if not isinstance(env_id, str):
        raise TypeError(f"env_id must be text such as 'EncSched/Paper-Full-v0', got {env_id!r}")
    ours = {name: spec for name, spec in gym.registry.items() if "encsched_gym." in str(spec.entry_point)}
    spec = ours.get(env_id.rpartition(":")[2])
    if spec is None:
        raise unknown("env id", env_id, ours)
    kind = next((kind for kind, both in _ENTRY_POINTS.items() if spec.entry_point in both), "problem")
    return dict(kind=kind, **spec.kwargs | keywords)


def register_variant(base_id: str, keywords: Mapping[str, object]) -> str:
    """An id, known to this process, that stands for `base_id` with these keywords."""
    digest = sha256(json.dumps([base_id, keywords], sort_keys=True).encode()).hexdigest()[:12]
    if (name := f"{_VARIANTS}/{digest}-v0") not in gym.registry:
        base = gym.spec(base_id)
        gym.registry[name] = replace(base, id=name, kwargs={**base.kwargs, **keywords})
    return name


@contextmanager
def known_to_new_processes(name: str) -> Iterator[None]:
    """Within this, a new process knows the id of this variant as soon as it imports the package."""
    if not name.startswith(_VARIANTS):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="encsched-") as folder:
        Path(path := os.path.join(folder, "spec.json")).write_text(gym.spec(name).to_json())
        os.environ[_VARIANT_FILE] = path
        try:
            yield
        finally:
            os.environ.pop(_VARIANT_FILE, None)


def why_no_score(task: str, view: str) -> str | None:
    """For a built-in id. The tests hold this to what `evaluate` finds."""
    if view == "blind" and task in ("long", "patience"):
        return "its schedules are too many to solve"
    if view in _TRIVIAL_VIEWS.get(task, ()):
        return "a constant action is optimal, so there is nothing to learn"
    return None

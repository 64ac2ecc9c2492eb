"""Read a study file into the list of its runs."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

from encsched_gym.errors import LimitError, unknown
from encsched_gym.model.fields import is_infinite, number, whole
from encsched_gym.model.files.keys import normalise
from encsched_gym.model.files.text import read_toml
from encsched_gym.model.options import from_mapping
from encsched_gym.model.problem import KEYWORDS
from encsched_gym.storage import to_json
from encsched_gym.studies.sources import Sources, find_sources
from encsched_gym.training.agents import canonical
from encsched_gym.training.factory import EnvFactory
from encsched_gym.training.harness import checked_seed, make_config

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Job:
    """One run. Its `key` depends on all that decides the result, and not on the labels or the time limit."""

    env: str
    agent: str
    config: dict[str, Any]
    sources: Sources
    time_limit: float | None = None

    @property
    def is_users(self) -> bool:
        """As opposed to a built-in agent's."""
        return ":" in self.config["algo"]

    @cached_property
    def key(self) -> str:
        return sha256(json.dumps(self.config, sort_keys=True).encode()).hexdigest()[:24]

    @property
    def label(self) -> str:
        return f"{self.agent} on {self.env}, seed {self.config['seed']}"


@dataclass(frozen=True)
class _Study:
    envs: Any
    agents: Any
    seeds: Any
    name: str = ""
    steps: int | None = None
    curve_points: int = 8
    time_limit: float | None = None


@dataclass(frozen=True)
class _Agent:
    algo: str
    name: str = ""
    steps: int | None = None
    envs: Any = None
    time_limit: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)


def _entries(key: str, value: object, main: str) -> list[dict[str, Any]]:
    """A list of names or tables, or a table of tables by name."""
    if isinstance(value, Mapping) and all(isinstance(item, Mapping) for item in value.values()):
        value = [{main: name, "name": name, **item} for name, item in value.items()]
    if not isinstance(value, list) or not value or not all(isinstance(item, str | Mapping) for item in value):
        raise ValueError(f"{key} must be a non-empty list of names or tables, got {value!r}")
    entries = [{main: item} if isinstance(item, str) else dict(item) for item in value]
    if not all(
        isinstance(entry.get(main), str) and isinstance(entry.get("name", ""), str) for entry in entries
    ):
        raise ValueError(f"each table in {key} needs {main}, and that and any name must be text")
    return entries


def _distinct(kind: str, names: Iterable[object]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise ValueError(f"the {kind} {name!r} appears twice; remove one, or give each its own name")
        seen.add(name)


def _env(entry: dict[str, Any], folder: Path) -> tuple[str, EnvFactory]:
    env_id, name = entry.pop("id"), entry.pop("name", None)
    if "seed" in entry:
        raise ValueError("an env takes no seed of its own; it is seeded from each of seeds")
    if isinstance(entry.get("problem"), str) and Path(entry["problem"]).suffix:
        entry["problem"] = folder / entry["problem"]
    default = env_id.rpartition("/")[2].rpartition("-")[0] + (" (changed)" if entry else "")
    entry |= normalise(
        {key: value for key, value in entry.items() if key in (*KEYWORDS, "capacity", "shown")}
    )
    return name or default, EnvFactory(env_id, **entry)


def read_study(path: Path) -> tuple[str, list[Job]]:
    """The study's name and its runs, seed by seed, so that a partial study covers every env and agent."""
    try:
        return _read(path)
    except (TypeError, ValueError) as error:
        raise (LimitError if isinstance(error, LimitError) else ValueError)(f"{path}: {error}") from None


def _seeds(given: object, runs_each: int) -> list[int]:
    count = len(given) if isinstance(given, list) else whole("seeds", given, low=1)
    if not count:
        raise ValueError("seeds must be a count or a non-empty list")
    if count * runs_each > MAX_RUNS:
        raise LimitError(
            f"seeds gives {count:,} seeds and so {count * runs_each:,} runs, but the limit is {MAX_RUNS:,}; "
            "a number is a count of seeds, so for one seed write a list such as [7]"
        )
    _distinct("seed", seeds := list(map(checked_seed, given if isinstance(given, list) else range(count))))
    return seeds


def _time_limit(given: float | None) -> float | None:
    if given is not None and not is_infinite(given) and number("time_limit", given) <= 0:
        raise ValueError(f"time_limit must be a positive number of seconds, got {given}")
    return given


def _read(path: Path) -> tuple[str, list[Job]]:
    study = from_mapping(_Study, read_toml(path), "the study")
    envs = [_env(entry, path.parent) for entry in _entries("envs", study.envs, "id")]
    agents = [from_mapping(_Agent, entry, "agent") for entry in _entries("agents", study.agents, "algo")]
    seeds = _seeds(study.seeds, len(envs) * len(agents))
    _distinct("env", [name for name, _ in envs])
    _distinct("agent", [agent.name or agent.algo for agent in agents])

    known = [label for name, make_env in envs for label in (name, make_env.env_id)]
    jobs = []
    for agent in agents:
        own = ":" in agent.algo
        sources = find_sources(agent.algo, [path.parent, Path.cwd()]) if own else Sources()
        algo, steps = (
            agent.algo if own else canonical(agent.algo),
            study.steps if agent.steps is None else agent.steps,
        )
        if not isinstance(agent.settings, dict) or not isinstance(agent.envs, list | None):
            raise ValueError(f"for the agent {agent.algo}, settings must be a table and envs a list")
        time_limit = _time_limit(study.time_limit if agent.time_limit is None else agent.time_limit)
        if stray := [name for name in agent.envs or () if name not in known]:
            raise unknown("env", stray[0], known)
        for name, make_env in envs:
            if agent.envs is None or {name, make_env.env_id} & set(agent.envs):
                config = make_config(make_env, algo, 0, steps, agent.settings)
                config["curve_points"] = whole("curve_points", study.curve_points)
                config["source_digest"] = sources.digest if own else None
                jobs.append(
                    Job(name, agent.name or agent.algo, json.loads(to_json(config)), sources, time_limit)
                )
    by_seed = [replace(job, config=job.config | {"seed": seed}) for seed in seeds for job in jobs]
    return str(study.name) or path.stem, by_seed

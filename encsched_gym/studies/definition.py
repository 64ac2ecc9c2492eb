"""Read a study file into the list of its runs."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from encsched_gym.envs.ids import short_name
from encsched_gym.envs.suites import SUITES, suite_budgets
from encsched_gym.errors import LimitError, unknown
from encsched_gym.problems.channels import from_mapping
from encsched_gym.problems.fields import is_infinite, number, whole
from encsched_gym.problems.files.keys import normalise
from encsched_gym.problems.files.text import read_toml
from encsched_gym.problems.problem import KEYWORDS
from encsched_gym.storage import to_json
from encsched_gym.studies.baselines import BASELINES
from encsched_gym.studies.sources import Sources, find_sources, read_listed
from encsched_gym.training.agents import canonical, former_settings, is_users
from encsched_gym.training.factory import EnvFactory
from encsched_gym.training.harness import checked_seed, env_config, make_config

MAX_RUNS = 100_000
ANOTHER_BUDGET = "another budget"
_CURVE_POINTS, _CURVE_POINTS_ON_A_SUITE = 8, 20


@dataclass(frozen=True)
class Job:
    """One run. Its `key` depends on all that decides the result, and not on the labels or the time limit.

    `former` is what its config was in release 0.1.0, where a built-in agent's defaults have changed since.
    `folder` is the run's own.
    """

    env: str
    agent: str
    config: dict[str, Any]
    sources: Sources
    time_limit: float | None = None
    former: dict[str, Any] | None = None
    folder: str | None = None

    @property
    def is_reference(self) -> bool:
        return self.config["algo"] in BASELINES

    def with_seed(self, seed: int) -> "Job":
        former = self.former and self.former | {"seed": seed}
        return replace(self, config=self.config | {"seed": seed}, former=former)

    @property
    def is_users(self) -> bool:
        """As opposed to a built-in agent's."""
        return is_users(self.config["algo"])

    @cached_property
    def key(self) -> str:
        return sha256(json.dumps(self.config, sort_keys=True).encode()).hexdigest()[:24]

    @property
    def label(self) -> str:
        return f"{self.agent} on {self.env}" + (
            f", seed {self.config['seed']}" if not self.is_reference else ""
        )


@dataclass(frozen=True)
class Suite:
    """`budgets` are by the env's name in the study."""

    name: str
    budgets: dict[str, int]

    def why_unranked(self, given: set[tuple[str, int | None]]) -> str | None:
        """Of an agent that was given these envs and budgets; None stands for a budget that is not known."""
        if any(budget not in (None, self.budgets[env]) for env, budget in given):
            return ANOTHER_BUDGET
        return None if {env for env, _ in given} == self.budgets.keys() else "not every env"


class Plan(NamedTuple):
    """The jobs go seed by seed, so that a partial study covers every env and agent."""

    name: str
    jobs: list[Job]
    suite: Suite | None


@dataclass(frozen=True)
class _Study:
    agents: Any
    seeds: Any
    envs: Any = None
    suite: str | None = None
    references: bool | None = None
    name: str = ""
    steps: int | None = None
    curve_points: int | None = None
    time_limit: float | None = None
    files: Sequence[str] = ()


@dataclass(frozen=True)
class _Agent:
    algo: str
    name: str = ""
    steps: int | None = None
    envs: Any = None
    time_limit: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, list[object]] = field(default_factory=dict)
    files: Sequence[str] = ()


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
    if env_id in SUITES:
        raise ValueError(f'{env_id} is a suite; write suite = "{env_id}" in place of envs')
    if "seed" in entry:
        raise ValueError("an env takes no seed of its own; it is seeded from each of seeds")
    if isinstance(entry.get("problem"), str) and Path(entry["problem"]).suffix:
        entry["problem"] = folder / entry["problem"]
    default = short_name(env_id) + (" (changed)" if entry else "")
    entry |= normalise(
        {key: value for key, value in entry.items() if key in (*KEYWORDS, "capacity", "shown")}
    )
    return name or default, EnvFactory(env_id, **entry)


def read_study(path: Path) -> Plan:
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


def _envs(study: _Study, folder: Path) -> tuple[dict[str, EnvFactory], Suite | None]:
    if (study.envs is None) == (study.suite is None):
        raise ValueError("the study needs either envs or suite, and not both")
    budgets = None if study.suite is None else suite_budgets(study.suite)
    envs = [_env(entry, folder) for entry in _entries("envs", list(budgets) if budgets else study.envs, "id")]
    _distinct("env", [name for name, _ in envs])
    if study.suite is None or budgets is None:
        return dict(envs), None
    return dict(envs), Suite(study.suite, {name: budgets[make_env.env_id] for name, make_env in envs})


def _grid_points(agent: _Agent) -> list[_Agent]:
    """An agent of its own for each combination of the grid's values."""
    if not isinstance(agent.settings, dict) or not isinstance(agent.envs, list | None):
        raise ValueError(f"for the agent {agent.algo}, settings must be a table and envs a list")
    grid = agent.grid
    if not isinstance(grid, dict) or not all(isinstance(values, list) and values for values in grid.values()):
        raise ValueError(
            f"grid must give a list of values for each setting, as in {{ rate = [1, 2] }}; got {grid!r}"
        )
    if both := grid.keys() & agent.settings.keys():
        raise ValueError(f"{min(both)} is in both settings and grid; keep one")
    if (count := math.prod(map(len, grid.values()))) > MAX_RUNS:
        raise LimitError(f"the grid has {count:,} points, but the limit is {MAX_RUNS:,} runs")
    agents = []
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        words = ", ".join(f"{key}={value}" for key, value in point.items())
        name = f"{agent.name or agent.algo} ({words})" if point else agent.name
        agents.append(replace(agent, name=name, settings=agent.settings | point))
    return agents


def _sources(agent: _Agent, study: _Study, folder: Path) -> Sources:
    for files in (study.files, agent.files):
        if not isinstance(files, list | tuple) or not all(isinstance(name, str) and name for name in files):
            raise ValueError(f'files must be a list of paths, such as ["config.yaml"]; got {files!r}')
    if is_users(agent.algo):
        listed = read_listed([*study.files, *agent.files], folder)
        return find_sources(agent.algo, [folder, Path.cwd()], listed)
    if agent.files:
        raise ValueError(f"{agent.algo} is built in, and reads no files")
    return Sources()


def _jobs_of(
    agent: _Agent, study: _Study, envs: dict[str, EnvFactory], suite: Suite | None, folder: Path
) -> Iterator[Job]:
    """One for each of its envs, with seed 0."""
    sources = _sources(agent, study, folder)
    algo = agent.algo if is_users(agent.algo) else canonical(agent.algo)
    time_limit = _time_limit(study.time_limit if agent.time_limit is None else agent.time_limit)
    known = [label for name, make_env in envs.items() for label in (name, make_env.env_id)]
    if stray := [name for name in agent.envs or () if name not in known]:
        raise unknown(f"env of the suite {suite.name}" if suite else "env of this study", stray[0], known)
    usual_points = _CURVE_POINTS_ON_A_SUITE if suite else _CURVE_POINTS
    extras = {
        "curve_points": usual_points
        if study.curve_points is None
        else whole("curve_points", study.curve_points),
        "source_digest": sources.digest if is_users(algo) else None,
    }
    defaults = former_settings(algo)
    for name, make_env in envs.items():
        if agent.envs is not None and not {name, make_env.env_id} & set(agent.envs):
            continue
        budgets = (agent.steps, study.steps, suite.budgets[name] if suite else None)
        steps = next((each for each in budgets if each is not None), None)
        config, former = make_config(make_env, algo, 0, steps, agent.settings) | extras, None
        if defaults:
            settings = defaults | agent.settings
            former_steps = settings.pop("steps")
            former = _plain(
                config | {"settings": settings, "steps": former_steps if steps is None else config["steps"]}
            )
        yield Job(name, agent.name or agent.algo, _plain(config), sources, time_limit, former)


def _plain(config: dict[str, Any]) -> dict[str, Any]:
    return json.loads(to_json(config))


def _reference_jobs(envs: dict[str, EnvFactory]) -> Iterator[Job]:
    for name, make_env in envs.items():
        for reference in BASELINES:
            config = env_config(make_env) | {"algo": reference, "seed": 0, "steps": 0, "settings": {}}
            yield Job(name, reference, _plain(config), Sources())


def _read(path: Path) -> Plan:
    study = from_mapping(_Study, read_toml(path), "the study")
    if not isinstance(study.references, bool | None):
        raise ValueError(f"references must be true or false, got {study.references!r}")
    envs, suite = _envs(study, path.parent)
    entries = [from_mapping(_Agent, entry, "agent") for entry in _entries("agents", study.agents, "algo")]
    agents = [agent for entry in entries for agent in _grid_points(entry)]
    seeds = _seeds(study.seeds, len(envs) * len({agent.name or agent.algo for agent in agents}))
    jobs = [job for agent in agents for job in _jobs_of(agent, study, envs, suite, path.parent)]
    for name in envs:  # one name may have other settings on other envs
        _distinct("agent", [job.agent for job in jobs if job.env == name])
    has_references = suite is not None if study.references is None else study.references
    if has_references and (taken := {job.agent for job in jobs} & set(BASELINES)):
        raise ValueError(f"{min(taken)!r} heads a column of references; give the agent another name")
    references = list(_reference_jobs(envs)) if has_references else []
    return Plan(
        str(study.name) or path.stem,
        [job.with_seed(seed) for seed in seeds for job in jobs] + references,
        suite,
    )

"""Train an agent, and keep it in a run folder that reloads without unpickling."""

import json
import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from encsched_gym.evaluation.result import Result
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import Layer
from encsched_gym.problems.fields import whole
from encsched_gym.problems.kinds import AnyProblem, build
from encsched_gym.progress import progress_bar
from encsched_gym.storage import PathLike, read_arrays, read_record, to_json, write_arrays, write_atomically
from encsched_gym.tables import figure
from encsched_gym.training.agents import built_in, canonical, is_users, load_agent
from encsched_gym.training.factory import EnvFactory
from encsched_gym.training.harness import UNREPORTED, factory_for, make_config, over_budget, run_agent

FORMAT_VERSION = 1
RECORD, WEIGHTS = "run.json", "weights.npz"


@dataclass(frozen=True, eq=False)
class Run:
    """A finished training run. `train` and `load_run` make one.

    Attributes:
        policy: The final one. A loaded run of your own agent has None, since only the agent can save it.
        result: Its score when it was trained; on a task with splits, that of "test".
        config: Everything that decided the run.
        curve: `steps`, `regret`, `score`, `exact` and `stderr` at each checkpoint.
        steps: The env steps that it took.
        seconds: The time that it trained for.
        versions: Of the packages that it used.
        splits: A result for each split, if the task has any.
        env: The one that your own agent returned with its policy, if it did.
    """

    policy: Any
    result: Result
    config: dict[str, Any]
    curve: list[dict[str, Any]]
    steps: int
    seconds: float
    versions: dict[str, str]
    splits: dict[str, Result] = field(default_factory=dict)
    env: "Layer | None" = None

    @property
    def problem(self) -> AnyProblem:
        """The problem that it learned on."""
        return build(self.config["env_keywords"]["problem"])

    @property
    def view(self) -> str:
        """The view that it learned in."""
        return self.config["view"]


def _run(record: dict[str, Any], policy: "Policy | None", env: "Layer | None" = None) -> Run:
    fields = {key: record[key] for key in ("config", "curve", "steps", "seconds", "versions")}
    splits = {name: Result.from_dict(each) for name, each in record.get("splits", {}).items()}
    return Run(policy, Result.from_dict(record["result"]), splits=splits, env=env, **fields)


def _claim(folder: Path, has_weights: bool) -> None:
    """Fail before training, not after, if the run could not be saved."""
    if (folder / RECORD).exists():
        raise FileExistsError(f"{folder} already holds a run; choose another folder or remove it")
    if has_weights and os.path.lexists(folder / WEIGHTS):
        raise FileExistsError(
            f"{folder / WEIGHTS} is no part of a run, and would be replaced; move it or choose another folder"
        )
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def save_run(folder: Path, config: dict[str, Any], policy: Policy, record: dict[str, Any]) -> None:
    """With the weights, if the agent is built in."""
    has_weights = not is_users(config["algo"])
    try:
        _claim(folder, has_weights)
    except FileExistsError as error:  # it was taken during the training
        save_run(spare := Path(tempfile.mkdtemp(prefix="run-", dir=folder)), config, policy, record)
        raise FileExistsError(f"{error}. This run was saved in {spare} instead") from None
    if has_weights:
        write_arrays(folder / WEIGHTS, built_in(config["algo"]).weights(policy))  # type: ignore[arg-type]
    stored = {"format_version": FORMAT_VERSION, "config": config, **record}
    write_atomically(folder / RECORD, to_json(stored))  # last, so that it marks a whole run


def _name_of(algo: str | Callable[..., object]) -> str:
    if not callable(algo):
        return algo if is_users(str(algo)) else canonical(algo)
    function = algo.func if isinstance(algo, partial) else algo
    return f"{function.__module__}:{getattr(function, '__qualname__', type(function).__qualname__)}"


def _scratch_folder(algo: str) -> Path | None:
    """For a user's agent. It lasts until Python has called that agent's exit handlers."""
    if not is_users(algo):
        return None
    weakref.finalize(train, shutil.rmtree, folder := tempfile.mkdtemp(prefix="encsched-"), ignore_errors=True)
    return Path(folder)


def train(
    env_id: str,
    algo: str | Callable[..., object] = "ppo",
    *,
    seed: int = 0,
    steps: int | None = None,
    out: PathLike | None = None,
    settings: dict[str, Any] | None = None,
    curve_points: int = 10,
    progress: bool = True,
    **env_keywords: Any,
) -> Run:
    """Train with the tuned settings, score the final policy, and save it to `out` if given.

    Args:
        env_id: The env to learn on.
        algo: A built-in agent, such as "ppo", "dqn" or "q-learning". Or your own, as a study takes it: a
            function, or its name as "module:function". It runs in this process.
        seed: It repeats the result on one machine and set of versions.
        out: A folder, from which `load_run` reads the run again. Your own agent gets it as `folder`,
            or else a temporary one.
        progress: Whether to show it on standard error.
        steps: The budget of env steps; for a built-in agent, the tuned one by default.
        settings: Plain values that replace tuned settings, or that your own agent gets as keywords.
        curve_points: How often to measure regret on the way.
        **env_keywords: Those of `gym.make`, such as `problem=` or `horizon=`.

    Returns:
        The policy, with its result and its curve.

    Raises:
        ValueError: If the agent is unknown, or does not suit the env.
        FileExistsError: If `out` holds a run, or a file that would be replaced.
        ImportError: If the agent needs the `agents` extra.

    Examples:
        >>> run = es.train("EncSched/Paper-Full-v0", "q-learning", steps=200_000, progress=False)
        >>> run.result.score > 0.95
        True
    """
    name = _name_of(algo)
    config = make_config(EnvFactory(env_id, **env_keywords), name, seed, steps, settings or {})
    try:
        config = json.loads(to_json(config))
    except TypeError as error:
        raise TypeError(f"settings must be plain values, so that the run can be stored: {error}") from None
    agent = algo if callable(algo) else load_agent(name)
    if out is not None:
        _claim(Path(out), has_weights=not is_users(name))
    folder = _scratch_folder(name) if out is None else Path(out)
    with progress_bar(config["steps"], progress, in_lines=is_users(name)) as bar:

        def watch(done: int, result: Result | None) -> None:
            bar.update(
                done,
                f"score {figure(result.score)}, regret {figure(result.regret, result.stderr)}"
                if result
                else None,
            )

        answer, _, record = run_agent(agent, config, whole("curve_points", curve_points), watch, folder)
    if is_users(name) and (excess := over_budget(record["steps"], config["steps"])):
        warnings.warn(f"this run is {excess}", stacklevel=2)
    if UNREPORTED in record.get("doubts", ()):
        warnings.warn(UNREPORTED, stacklevel=2)
    if out is not None:
        save_run(Path(out), config, answer.policy, record)
    return _run(record | {"config": config}, *answer)


def load_policy(folder: PathLike) -> Run:
    """A run that is to be scored or drawn."""
    if (run := load_run(folder)).policy is None:
        raise ValueError(
            f"{folder} is a run of your own agent, {run.config['algo']}, so it holds a result but no policy "
            "that can be rebuilt; load the policy in Python"
        )
    return run


def load_run(folder: PathLike) -> Run:
    """Rebuild a saved run's policy from its config and weights.

    Args:
        folder: One that `train` wrote, or that of a built-in agent's run in a study.

    Returns:
        The run, with its result as it was stored.

    Raises:
        FileNotFoundError: If the folder holds no run.
        ValueError: If the run is damaged, or from a later release.
    """
    path = Path(folder, RECORD)
    if not path.is_file():
        raise FileNotFoundError(f"{folder} is not a run folder: it has no {RECORD}")
    record = read_record(path, FORMAT_VERSION)
    try:
        if is_users((config := record["config"])["algo"]):
            return _run(record, None)
        weights = read_arrays(Path(folder, WEIGHTS))
        policy = built_in(config["algo"]).restore(
            factory_for(config), config["steps"], weights, **config["settings"]
        )
        return _run(record, policy)
    except KeyError as error:
        raise ValueError(f"the run in {folder} is damaged: it lacks {error}") from None
    except ValueError as error:
        raise ValueError(f"the run in {folder} is damaged: {error}") from None

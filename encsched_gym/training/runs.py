"""Train a built-in agent, and keep it in a run folder that reloads without unpickling."""

import json
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from encsched_gym.arrays import Array
from encsched_gym.evaluation.result import Result
from encsched_gym.policies.interaction import Policy
from encsched_gym.problems.fields import whole
from encsched_gym.problems.kinds import AnyProblem, build
from encsched_gym.progress import progress_bar
from encsched_gym.storage import PathLike, read_arrays, read_record, to_json, write_arrays, write_atomically
from encsched_gym.tables import figure
from encsched_gym.training.agents import built_in, canonical
from encsched_gym.training.factory import EnvFactory
from encsched_gym.training.harness import factory_for, make_config, run_agent

FORMAT_VERSION = 1
RECORD, WEIGHTS = "run.json", "weights.npz"


@dataclass(frozen=True, eq=False)
class Run:
    """A finished training run. `train` and `load_run` make one.

    Attributes:
        policy: The final one.
        result: Its score when it was trained; on a task with splits, that of "test".
        config: Everything that decided the run.
        curve: `steps`, `regret`, `score`, `exact` and `stderr` at each checkpoint.
        steps: The env steps that it took.
        seconds: The time that it trained for.
        versions: Of the packages that it used.
        splits: A result for each split, if the task has any.
    """

    policy: Any
    result: Result
    config: dict[str, Any]
    curve: list[dict[str, Any]]
    steps: int
    seconds: float
    versions: dict[str, str]
    splits: dict[str, Result] = field(default_factory=dict)

    @property
    def problem(self) -> AnyProblem:
        """The problem that it learned on."""
        return build(self.config["env_keywords"]["problem"])

    @property
    def view(self) -> str:
        """The view that it learned in."""
        return self.config["view"]


def _run(policy: Policy, record: dict[str, Any]) -> Run:
    fields = {key: record[key] for key in ("config", "curve", "steps", "seconds", "versions")}
    splits = {name: Result.from_dict(each) for name, each in record.get("splits", {}).items()}
    return Run(policy, Result.from_dict(record["result"]), splits=splits, **fields)


def _claim(folder: Path) -> None:
    """Fail before training, not after, if the run could not be saved."""
    if (folder / RECORD).exists():
        raise FileExistsError(f"{folder} already holds a run; choose another folder or remove it")
    if os.path.lexists(folder / WEIGHTS):
        raise FileExistsError(
            f"{folder / WEIGHTS} is no part of a run, and would be replaced; move it or choose another folder"
        )
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


def _save(folder: Path, weights: dict[str, Array], record: dict[str, Any]) -> None:
    try:
        _claim(folder)
    except FileExistsError as error:  # it was taken during the training
        _save(spare := Path(tempfile.mkdtemp(prefix="run-", dir=folder)), weights, record)
        raise FileExistsError(f"{error}. This run was saved in {spare} instead") from None
    write_arrays(folder / WEIGHTS, weights)
    write_atomically(folder / RECORD, to_json(record))  # last, so that it marks a whole run


def train(
    env_id: str,
    algo: str = "ppo",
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
        algo: A built-in agent, such as "ppo", "dqn" or "q-learning".
        seed: It repeats the result on one machine and set of versions.
        out: A folder, from which `load_run` reads the run again.
        progress: Whether to show it on standard error.
        steps: The budget of env steps; the tuned one by default.
        settings: Plain values that replace tuned settings.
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
    algo = canonical(algo)
    config = make_config(EnvFactory(env_id, **env_keywords), algo, seed, steps, settings or {})
    try:
        config = json.loads(to_json(config))
    except TypeError as error:
        raise TypeError(f"settings must be plain values, so that the run can be stored: {error}") from None
    agent = built_in(algo)
    if out is not None:
        _claim(Path(out))
    with progress_bar(config["steps"], progress) as bar:

        def watch(done: int, result: Result | None) -> None:
            bar.update(
                done,
                f"score {figure(result.score)}, regret {figure(result.regret, result.stderr)}"
                if result
                else None,
            )

        policy, _, record = run_agent(agent, config, whole("curve_points", curve_points), watch)
    record = {"format_version": FORMAT_VERSION, "config": config, **record}
    if out is not None:
        _save(Path(out), agent.weights(policy), record)  # type: ignore[arg-type]  # it is this agent's policy
    return _run(policy, record)


def load_run(folder: PathLike) -> Run:
    """Rebuild a saved run's policy from its config and weights.

    Args:
        folder: One that `train` wrote.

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
        config, weights = record["config"], read_arrays(Path(folder, WEIGHTS))
        policy = built_in(config["algo"]).restore(
            factory_for(config), config["steps"], weights, **config["settings"]
        )
        return _run(policy, record)
    except KeyError as error:
        raise ValueError(f"the run in {folder} is damaged: it lacks {error}") from None
    except ValueError as error:
        raise ValueError(f"the run in {folder} is damaged: {error}") from None

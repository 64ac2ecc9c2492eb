"""Train a built-in agent, and keep it in a run folder that reloads without unpickling."""

import json
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from encsched_gym.model.arrays import Array
from encsched_gym.model.fields import whole
from encsched_gym.model.kinds import AnyProblem, build
from encsched_gym.policies.subject import Policy
from encsched_gym.progress import progress_bar
from encsched_gym.scoring.result import Result
from encsched_gym.storage import PathLike, read_arrays, read_record, to_json, write_arrays, write_atomically
from encsched_gym.tables import figure
from encsched_gym.training.agents import built_in, canonical
from encsched_gym.training.factory import EnvFactory
from encsched_gym.training.harness import factory_for, make_config, run_agent

FORMAT_VERSION = 1
RECORD, WEIGHTS = "run.json", "weights.npz"


@dataclass(frozen=True, eq=False)
class Run:
    """A finished training run. `policy` is the final one, and `result` its score when it was trained.

    On a task with splits, `problem` is the one that it learned on, `splits` has a result for each, and
    `result` and `curve` are those of "test".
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
        return build(self.config["env_keywords"]["problem"])

    @property
    def view(self) -> str:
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
        steps: The budget of env steps; the tuned one by default.
        settings: Plain values that replace tuned settings.
        curve_points: How often to measure regret on the way.
        env_keywords: Those of `gym.make`, such as `problem=` or `horizon=`.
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
    """Rebuild a saved run's policy from its config and weights."""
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

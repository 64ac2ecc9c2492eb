"""A study's folder: `study.json` lists the runs, and `runs/<key>.json` holds each one's outcome.

Beside that file is the run's own folder, unless it stayed empty.
"""

import itertools
import json
import os
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from encsched_gym.evaluation.regret_maps import RegretMap
from encsched_gym.evaluation.result import Result
from encsched_gym.problems.kinds import kind_of
from encsched_gym.problems.tasks import HEADLINE
from encsched_gym.storage import DamagedFileError, read_record, to_json, write_atomically
from encsched_gym.studies.definition import Job, Suite
from encsched_gym.training.harness import release_of

FORMAT_VERSION = 1
OWN_PROBLEM = "your own problem"
"""What an env probes if it is no built-in task."""


@dataclass(frozen=True)
class Row:
    """One planned run. `status` is "ok", "failed", "stale" or "not run"; only "ok" has a `result`.

    It `is_self_reported` if we neither counted its steps nor saw how it was scored.
    """

    env: str
    agent: str
    seed: int | str
    probes: str
    status: str
    record: dict[str, Any]
    is_self_reported: bool = False

    @cached_property
    def result(self) -> Result | None:
        return Result.from_dict(self.record["result"]) if self.status == "ok" else None

    @property
    def budget(self) -> int | None:
        return self.record.get("config", {}).get("steps")

    @property
    def is_over_budget(self) -> bool:
        return self.status == "ok" and self.record["steps"] > self.budget

    @property
    def has_own_count(self) -> bool:
        """Whether we scored it, but its steps are in part as the agent reported them."""
        return bool(self.record.get("own_count")) and not self.is_self_reported

    @property
    def release(self) -> str | None:
        return release_of(self.record["versions"]) if self.status == "ok" else None

    @property
    def doubts(self) -> list[str]:
        """Why its score may not be the one that was meant."""
        return self.record.get("doubts", []) if self.status == "ok" else []

    @property
    def splits(self) -> list[str]:
        return list(self.record.get("splits", ()))

    def on_split(self, split: str) -> "Row":
        """The same run, with its result on that split."""
        if self.status != "ok":
            return self
        return replace(self, record=self.record | {"result": self.record["splits"][split]})

    @property
    def is_to_a_bound(self) -> bool:
        """Whether its regret and score are measured to a network's lower bound."""
        has_gap = self.result is not None and self.result.gap > 0
        return has_gap and kind_of(self.record["config"]["env_keywords"]["problem"]) == "network"

    def to_dict(self) -> dict[str, Any]:
        found = self.record.get("result", {})
        keys = ("score", "regret", "cost", "optimal_cost", "exact", "stderr", "gap")
        return {
            **{key: getattr(self, key) for key in ("env", "agent", "seed", "status")},
            **{key: found.get(key) for key in keys},
            **{key: self.record.get(key) for key in ("steps", "seconds", "error")},
            "to_a_lower_bound": self.is_to_a_bound,
            "budget": self.budget,
            "over_budget": self.is_over_budget,
            "version": self.release,
        }

    def provenance(self) -> dict[str, object]:
        """Further columns of an agent's run, from which its report can be made again."""
        config = self.record.get("config") or {}
        return {
            "self_reported": self.is_self_reported,
            "own_count": self.has_own_count,
            "split": HEADLINE if self.splits else self.record.get("result", {}).get("split"),
            "algo": config.get("algo"),
            "settings": json.dumps(config["settings"], ensure_ascii=False) if "settings" in config else None,
            "curve_points": config.get("curve_points"),
            "doubts": "; ".join(self.doubts) or None,
            "folder": self.record.get("folder"),
        }


def _read_plan(folder: Path) -> dict[str, Any]:
    plan = read_record(path := folder / "study.json", FORMAT_VERSION)
    try:
        _ = (
            Suite(**plan["suite"]) if "suite" in plan else None,
            plan["name"],
            [(plan["probes"][run["env"]], run["agent"], run["seed"], run["key"]) for run in plan["runs"]],
        )
    except (KeyError, TypeError):
        raise DamagedFileError(f"{path} does not list the runs of a study") from None
    return plan


def claim(folder: Path) -> None:
    """Make the folder, unless it holds a study.json that is not a study's."""
    try:
        if os.path.lexists(folder / "study.json"):
            _read_plan(folder)
    except (DamagedFileError, OSError):
        raise FileExistsError(
            f"{folder / 'study.json'} is not the plan of a study, and would be replaced; "
            "move it or choose another folder"
        ) from None
    folder.mkdir(parents=True, exist_ok=True)


def write_plan(folder: Path, name: str, jobs: list[Job], probes: dict[str, str], suite: Suite | None) -> None:
    def listed(are_references: bool) -> list[dict[str, object]]:
        own = [job for job in jobs if job.is_reference == are_references]
        return [{"env": j.env, "agent": j.agent, "seed": j.config["seed"], "key": j.key} for j in own]

    plan = {"format_version": FORMAT_VERSION, "name": name, "probes": probes, "runs": listed(False)}
    plan |= {"references": listed(True)} | ({} if suite is None else {"suite": asdict(suite)})
    write_atomically(folder / "study.json", to_json(plan))


def folder_of(study: Path, job: Job) -> Path:
    """Named so that a person, or TensorBoard's list, can tell the runs apart."""
    env, agent = (
        re.sub(r"[^\w.=-]+", "_", name, flags=re.ASCII).strip("_.-")[:60] for name in (job.env, job.agent)
    )
    return study.resolve() / "runs" / f"{env}_{agent}_seed{job.config['seed']}_{job.key[:12]}"


def start_afresh(run: Path) -> None:
    """An agent must not resume from what an earlier try left in its folder, which is kept in `earlier/`."""
    if run.is_dir() and any(run.iterdir()):
        (earlier := run.with_name("earlier")).mkdir(exist_ok=True)
        names = (earlier / f"{run.name}_{count}" for count in itertools.count(1))
        run.rename(next(name for name in names if not name.exists()))
    run.mkdir(parents=True, exist_ok=True)


def write_outcome(folder: Path, job: Job, outcome: dict[str, Any]) -> None:
    record = {"format_version": FORMAT_VERSION, "config": job.config, **outcome}
    if (own := folder_of(folder, job)).is_dir():
        with suppress(OSError):  # unless it is empty
            own.rmdir()
    record |= {"folder": f"runs/{own.name}"} if own.is_dir() else {}
    write_atomically(folder / "runs" / f"{job.key}.json", to_json(record, None))


def _is_whole(record: dict[str, Any]) -> bool:
    try:
        if record["status"] == "failed":
            return isinstance(record["error"], str)
        Result.from_dict(record["result"])
        release_of(record["versions"])
        numbers = [
            record["steps"],
            record["seconds"],
            record["config"]["steps"],
            *(p["steps"] for p in record["curve"]),
        ]
        if record.get("map") is not None:
            RegretMap(**record["map"])
        lists = record.get("dependencies", {"files": {}, "packages": {}})
        are_lists = isinstance(lists["files"], dict) and isinstance(lists["packages"], dict)
        return (
            record["status"] in ("ok", "stale")
            and are_lists
            and all(isinstance(n, int | float) for n in numbers)
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        return False


def read_outcome(folder: Path, key: str) -> dict[str, Any]:
    """A damaged file counts as a run still to do. One from a newer release is an error, and is left alone."""
    try:
        record = read_record(path := folder / "runs" / f"{key}.json", FORMAT_VERSION)
    except FileNotFoundError:
        return {"status": "not run"}
    except DamagedFileError as error:
        return {"status": "not run", "error": str(error)}
    return (
        record if _is_whole(record) else {"status": "not run", "error": f"{path} is damaged: it lacks parts"}
    )


def _rows(folder: Path, plan: dict[str, Any], listing: str) -> list[Row]:
    rows = []
    for run in plan.get(listing, ()):
        record = read_outcome(folder, run["key"])
        if record["status"] == "stale":  # nothing of its result is to be shown
            record = {key: record.get(key) for key in ("status", "error", "config")}
        rows.append(
            Row(run["env"], run["agent"], run["seed"], plan["probes"][run["env"]], record["status"], record)
        )
    return rows


def read_folder(folder: Path) -> tuple[str, list[Row], list[Row], Suite | None]:
    """The study's name, a row for every run and for every reference in its plan, and its suite."""
    if not (folder / "study.json").is_file():
        raise FileNotFoundError(f"{folder} is not a study folder: it has no study.json")
    plan = _read_plan(folder)
    suite = Suite(**plan["suite"]) if "suite" in plan else None
    return plan["name"], _rows(folder, plan, "runs"), _rows(folder, plan, "references"), suite

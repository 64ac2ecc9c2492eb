"""A study's folder: `study.json` lists the runs, and `runs/<key>.json` holds each one's outcome."""

import os
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from encsched_gym.evaluation.regret_maps import RegretMap
from encsched_gym.evaluation.result import Result
from encsched_gym.problems.kinds import kind_of
from encsched_gym.storage import DamagedFileError, read_record, to_json, write_atomically
from encsched_gym.studies.definition import Job, Suite
from encsched_gym.training.harness import release_of

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Row:
    """One planned run. `status` is "ok", "failed", "stale" or "not run"; only "ok" has a `result`."""

    env: str
    agent: str
    seed: int
    probes: str
    status: str
    record: dict[str, Any]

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
    def release(self) -> str | None:
        return release_of(self.record["versions"]) if self.status == "ok" else None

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


def write_outcome(folder: Path, job: Job, outcome: dict[str, Any]) -> None:
    record = {"format_version": FORMAT_VERSION, "config": job.config, **outcome}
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

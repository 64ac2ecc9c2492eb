"""A study's folder: `study.json` lists the runs, and `runs/<key>.json` holds each one's outcome."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from encsched_gym.model.kinds import kind_of
from encsched_gym.scoring.result import Result
from encsched_gym.storage import DamagedFileError, read_record, to_json, write_atomically
from encsched_gym.studies.definition import Job

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Row:
    """One planned run. `status` is "ok", "failed" or "not run"; only "ok" has a `result`."""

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
        }


def write_plan(folder: Path, name: str, jobs: list[Job], probes: dict[str, str]) -> None:
    runs = [{"env": j.env, "agent": j.agent, "seed": j.config["seed"], "key": j.key} for j in jobs]
    plan = {"format_version": FORMAT_VERSION, "name": name, "probes": probes, "runs": runs}
    write_atomically(folder / "study.json", to_json(plan))


def write_outcome(folder: Path, job: Job, outcome: dict[str, Any]) -> None:
    record = {"format_version": FORMAT_VERSION, "config": job.config, **outcome}
    write_atomically(folder / "runs" / f"{job.key}.json", to_json(record, None))


def read_outcome(folder: Path, key: str) -> dict[str, Any]:
    """A damaged file counts as a run still to do. One from a newer release is an error, and is left alone."""
    try:
        record = read_record(folder / "runs" / f"{key}.json", FORMAT_VERSION)
    except FileNotFoundError:
        return {"status": "not run"}
    except DamagedFileError as error:
        return {"status": "not run", "error": str(error)}
    return record


def read_rows(folder: Path) -> tuple[str, list[Row]]:
    """The study's name, and a row for every run in its plan."""
    if not (folder / "study.json").is_file():
        raise FileNotFoundError(f"{folder} is not a study folder: it has no study.json")
    plan, rows = read_record(folder / "study.json", FORMAT_VERSION), []
    for run in plan["runs"]:
        record = read_outcome(folder, run["key"])
        rows.append(
            Row(run["env"], run["agent"], run["seed"], plan["probes"][run["env"]], record["status"], record)
        )
    return plan["name"], rows

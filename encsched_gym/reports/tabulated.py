"""Runs that are known from a table of scores: a user's CSV file, or our published results."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

from encsched_gym.envs.ids import env_id, short_name, task_views
from encsched_gym.envs.suites import SUITES, suites_with
from encsched_gym.errors import brief, unknown
from encsched_gym.evaluation.result import Result
from encsched_gym.problems.tasks import HEADLINE, PROBES, SPLITS
from encsched_gym.spreadsheets import Sheet, count_in, decimal_in, flag_in, read_sheet
from encsched_gym.studies.folder import OWN_PROBLEM, Row

Cells = Mapping[str, str]
"""One run, by the name of each column that has a value."""

_TASKS = {short_name(env_id(task, view)): task for task in PROBES for view in task_views(task)}
_BY_SPELLING = {name.lower(): name for name in _TASKS}
_OTHER_HEADINGS = {
    "env": ("env_id", "environment", "id", "task"),
    "agent": ("algo", "algorithm", "method", "name"),
    "seed": ("run",),
    "steps": ("timesteps", "total_timesteps"),
}
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "none", "null")
_SUMMARIES = {
    "mean",
    "average",
    "median",
    "std",
    "sd",
    "sem",
    "var",
    "min",
    "max",
    "count",
    "sum",
    "total",
    "all",
}
_STATUSES = ("ok", "failed", "stale", "not run")
_HIGHEST_SCORE = 1.1
"""No policy beats the optimum, but an estimate can lie somewhat above 1."""
_FIGURES = ("score", "regret", "cost", "optimal_cost", "stderr", "gap")
_EFFICIENCY = {
    "area": decimal_in,
    "steps_to_solve": count_in,
    "curve_exact": flag_in,
    "curve_has_gaps": flag_in,
}
_NOT_KNOWN = dict.fromkeys((*_FIGURES, "bob_error", "eve_error", "encryptions", "trivial_regret"), math.nan)


@dataclass(frozen=True)
class TabulatedRow(Row):
    """Its record has no curve, and None for each figure that the table leaves out."""

    @cached_property
    def result(self) -> Result | None:
        """It is not marked as an estimate unless the table says that it is one."""
        if self.status != "ok":
            return None
        given = {key: value for key, value in self.record["result"].items() if value is not None}
        blank: dict[str, object] = {"score": None, "exact": True, "action_counts": {}, "stderrs": {}}
        return Result.from_dict(_NOT_KNOWN | blank | given)

    @property
    def is_over_budget(self) -> bool:
        return None not in (self.record["steps"], self.budget) and super().is_over_budget

    @property
    def release(self) -> str | None:
        return self.record["release"]

    @property
    def is_to_a_bound(self) -> bool:
        return bool(self.record["to_a_lower_bound"])


def built_in_name(text: str) -> str | None:
    """Of an env, from its id or from the name that reports give it."""
    return _BY_SPELLING.get(text.rpartition("/")[2].lower().removesuffix("-v0"))


def _env_name(text: str) -> str:
    """A name that is nothing like ours may be that of a study's own problem."""
    if (name := built_in_name(text)) is not None:
        return name
    if "EncSched/" in text or get_close_matches(text.lower(), _BY_SPELLING, cutoff=0.85):
        raise unknown("env", text.rpartition("/")[2], _TASKS)
    return text


def _column_names(sheet: Sheet) -> list[str]:
    names = ["_".join(heading.lower().replace("-", " ").split()) for heading in sheet.headings]
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ValueError(f"two columns are headed {twice[0]!r}")
    for name, others in _OTHER_HEADINGS.items():
        if name not in names and (found := [other for other in others if other in names]):
            names[names.index(found[0])] = name
    if "env" not in names and all(built_in_name(row[0]) for row in sheet.rows.values()):
        names[0] = "env"  # the index of a data frame
    return names


def _runs_in(sheet: Sheet) -> Iterator[tuple[int, Cells]]:
    """With the number of the line. A sheet has a row for each run, or a column for each env."""
    names = _column_names(sheet)
    env_columns = [index for index, heading in enumerate(sheet.headings) if built_in_name(heading)]
    is_long = {"env", "score"} <= set(names)
    if not is_long and not env_columns:
        raise ValueError(
            "it needs the columns env and score, or a column of scores for each env; its headings are "
            f"{brief(sheet.headings)}"
        )
    for line, row in sheet.rows.items():
        cells = {name: cell for name, cell in zip(names, row, strict=True) if cell.lower() not in _BLANKS}
        if is_long:
            yield line, cells
            continue
        if not names[0] and row[0] and not row[0].isdigit():  # the index of a data frame
            cells.setdefault("agent", row[0])
        for index in env_columns:
            if names[index] in cells:
                yield line, cells | {"env": sheet.headings[index], "score": row[index]}


def _value(cells: Cells, column: str, read: Callable[[str], object]) -> object:
    try:
        return read(cells[column]) if column in cells else None
    except ValueError as error:
        raise ValueError(f"under {column}, {error}") from None


def _score(cell: str) -> float:
    if (score := decimal_in(cell)) > _HIGHEST_SCORE:
        raise ValueError(f"{cell} is above the optimum's score of 1; give result.score, not a return")
    return score


def _result(cells: Cells, prefix: str = "") -> dict[str, object]:
    """The columns of a split begin with its name."""
    figures = {key: _value(cells, prefix + key, _score if key == "score" else decimal_in) for key in _FIGURES}
    return figures | {
        "exact": _value(cells, "exact", flag_in),
        "split": None if prefix else cells.get("split"),
    }


def _config(cells: Cells, env: str) -> dict[str, object]:
    full_id = f"EncSched/{env}-v0"
    suite_budget = next((SUITES[suite][full_id] for suite in suites_with(full_id)), None)
    budget = _value(cells, "budget", count_in)
    config = {
        "steps": suite_budget if budget is None else budget,
        "curve_points": _value(cells, "curve_points", count_in),
    }
    if {"algo", "settings", "status"} <= cells.keys():  # as in the runs.csv of a report
        config |= {"algo": cells["algo"], "settings": _value(cells, "settings", json.loads)}
    return config


def _status(cells: Cells) -> str:
    if (status := cells.get("status", "").lower()) in _STATUSES[1:]:
        return status
    return "ok" if "score" in cells or (status == "ok" and "regret" in cells) else "failed"


def row_of(cells: Cells, seed: int | str, is_self_reported: bool = True) -> TabulatedRow:
    env, status = _env_name(cells["env"]), _status(cells)
    splits = [split for split in SPLITS.get(_TASKS.get(env, ""), ()) if f"{split}_score" in cells]
    has_efficiency = status == "ok" and {"area", "steps_to_solve"} <= cells.keys()
    record = {
        "config": _config(cells, env),
        "result": _result(cells) if status == "ok" else {},
        "splits": {split: _result(cells, f"{split}_") for split in splits},
        "curve": [],
        "efficiency": {key: _value(cells, key, read) for key, read in _EFFICIENCY.items()}
        if has_efficiency
        else None,
        "steps": _value(cells, "steps", count_in),
        "seconds": _value(cells, "seconds", decimal_in),
        "own_count": _value(cells, "own_count", flag_in),
        "release": cells.get("version"),
        "to_a_lower_bound": _value(cells, "to_a_lower_bound", flag_in),
    }
    record |= {"doubts": [cells["doubts"]]} if "doubts" in cells else {}
    record |= {"words": cells["words"]} if "words" in cells else {}
    record |= {} if status == "ok" else {"error": cells.get("error", "the table gives no score")}
    probes = PROBES[_TASKS[env]] if env in _TASKS else OWN_PROBLEM
    return TabulatedRow(env, cells["agent"], seed, probes, status, record, is_self_reported)


def _seed(cell: str) -> int | str:
    """pandas writes 3.0 in a column that has blanks."""
    return int(digits) if (digits := cell.removesuffix(".0")).isdecimal() else cell


def _rows(sheet: Sheet, default_agent: str, is_self_reported: bool) -> list[Row]:
    rows: dict[tuple[str, str, int | str], Row] = {}
    counts = Counter[tuple[str, str]]()
    on_other_splits: dict[tuple[str, str], str] = {}
    has_agents = "agent" in _column_names(sheet)
    for line, given in _runs_in(sheet):
        try:
            cells = {**given} if has_agents else {"agent": default_agent, **given}
            if missing := {"agent", "env"} - cells.keys():
                raise ValueError(f"it names no {min(missing)}")
            if labels := _SUMMARIES & {cells.get(key, "").lower() for key in ("agent", "env", "seed")}:
                raise ValueError(f"the row {min(labels)!r} is no run; remove it, as the report works it out")
            cell = env, agent = _env_name(cells["env"]), cells["agent"]
            if _TASKS.get(env) in SPLITS and (split := cells.get("split", HEADLINE).lower()) != HEADLINE:
                on_other_splits[cell] = split
                continue
            seed = _seed(cells["seed"]) if "seed" in cells else counts[cell]
            if (*cell, seed) in rows:
                raise ValueError(f"{agent} on {env} has seed {seed} twice; give each run's final score once")
            rows[env, agent, seed] = row_of(cells, seed, is_self_reported)
            counts[cell] += 1
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    for (env, agent), split in on_other_splits.items():
        if not counts[env, agent]:
            raise ValueError(
                f"{agent} is scored on the {split} split of {env}, but reports compare the {HEADLINE} split, "
                "which es.evaluate_suite scores"
            )
    if not rows:
        raise ValueError("it holds no score")
    return list(rows.values())


def read_scores(path: Path, is_self_reported: bool = True) -> list[Row]:
    """Without a column of agents, the file's name is the agent's."""
    try:
        return _rows(read_sheet(path), path.stem, is_self_reported)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def leaves_split_open(row: Row) -> bool:
    """Whether its score could be that of the train split, which the env's id makes."""
    has_splits = _TASKS.get(row.env) in SPLITS and row.is_self_reported
    return has_splits and row.result is not None and row.result.split is None and not row.splits

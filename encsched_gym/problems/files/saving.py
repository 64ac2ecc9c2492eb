"""From a problem to a file."""

import io
import json
import math
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from encsched_gym.problems.files.keys import FORMAT_VERSION, LISTS_OF_TABLES
from encsched_gym.problems.files.loading import suffix_of
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.problems.network import Network
from encsched_gym.problems.problem import Problem, time_base_of
from encsched_gym.storage import PathLike, write_atomically


def _with_a_row_per_line(dump: Callable[[Any], str], values: dict[str, Any]) -> str:
    """The writers give each number a line. So they get a marker in place of each row."""
    rows: list[str] = []
    marker = uuid.uuid4().hex

    def marked(value: object) -> object:
        if isinstance(value, dict):
            return {key: marked(item) for key, item in value.items()}
        if not isinstance(value, list):
            return value
        if not all(isinstance(item, float) for item in value):
            return [marked(item) for item in value]
        rows.append(json.dumps(value))  # which is TOML too
        return f"{marker}{len(rows) - 1}"

    return re.sub(f'"{marker}(\\d+)"', lambda found: rows[int(found[1])], dump(marked(values)))


def _as_bytes(values: dict[str, Any], suffix: str) -> bytes:
    buffer = io.BytesIO()
    if suffix == ".toml":
        import tomli_w

        return _with_a_row_per_line(tomli_w.dumps, values).encode()
    if suffix == ".json":
        return _with_a_row_per_line(lambda marked: json.dumps(marked, indent=2) + "\n", values).encode()
    if suffix == ".mat":
        from scipy.io import savemat

        savemat(buffer, values)
    elif suffix == ".npz":
        nested = {key for key, value in values.items() if key in LISTS_OF_TABLES or isinstance(value, dict)}
        flat: dict[str, Any] = {key: json.dumps(v) if key in nested else v for key, v in values.items()}
        np.savez(buffer, **flat)
    else:
        import yaml

        buffer.write(
            yaml.safe_dump(values, sort_keys=False, default_flow_style=None, width=math.inf).encode()
        )
    return buffer.getvalue()


def _with_periods(problem: AnyProblem) -> dict[str, object]:
    """Its keywords, with `Ts` on each plant whose period is known, so that none is sampled a second time."""
    if isinstance(problem, Problem):
        period = time_base_of(problem).period
        return problem.to_dict() | ({} if period is None else {"Ts": period})
    key = "sensors" if isinstance(problem, Network) else "members"
    return problem.to_dict() | {key: [_with_periods(part) for part in getattr(problem, key)]}


def save_problem(problem: AnyProblem, path: PathLike) -> None:
    """Write a problem in the format that the path's ending names. It reads back equal.

    Args:
        problem: Of any kind.
        path: It ends in .toml, .json, .yaml, .mat or .npz. A file that is there is replaced.

    Raises:
        ValueError: If the ending is none of these.
        OSError: If the file cannot be written.

    Examples:
        >>> es.save_problem(es.task("paper"), "paper.toml")
        >>> es.load_problem("paper.toml") == es.task("paper")
        True
    """
    suffix = suffix_of(Path(path))
    values: dict[str, Any] = {"format_version": FORMAT_VERSION, **_with_periods(problem)}
    if problem.horizon is None and suffix not in (".json", ".yaml", ".yml"):
        for table in values.get("sensors", [values]):
            table["horizon"] = math.inf
    write_atomically(path, _as_bytes(values, suffix))

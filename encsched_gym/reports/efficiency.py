"""How soon a run learns: from its curve of scores, or as a table gives it in place of that curve."""

import math

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.reports.cells import scores
from encsched_gym.studies.folder import Row

SOLVED = 0.95
_WIDEST_GAP = 2
"""In parts of the budget. An agent that offers a checkpoint in every part stays within it."""


def method(rows: list[Row]) -> str:
    counts = " or ".join(map(str, sorted({_parts(row) for row in rows if row.status == "ok"} - {0})))
    return (
        f"The first checkpoint in each of {counts or 'curve_points'} equal parts of the budget is scored, "
        "and so is the final policy. The area is the mean score over the budget, where each of these scores, "
        f"clipped to [0, 1], holds until the next. Steps to {SOLVED} are those of the first that reaches it, "
        "and a run fell back if it then ended below it."
    )


def _parts(row: Row) -> int:
    return row.record["config"]["curve_points"] or 0


def _given(row: Row) -> dict[str, float] | None:
    return row.record.get("efficiency")


def _points(row: Row) -> tuple[Floats, Floats]:
    """The steps and scores of the checkpoints within the budget."""
    curve = row.record["curve"] if row.status == "ok" else []
    kept = [point for point in curve if point["steps"] <= row.budget and point["score"] is not None]
    steps, heights = np.array([(point["steps"], point["score"]) for point in kept], float).reshape(-1, 2).T
    return steps, heights


def is_sampled(row: Row) -> bool:
    if given := _given(row):
        return given["curve_exact"] is False
    return row.status == "ok" and not all(point["exact"] for point in row.record["curve"])


def lacks_curve(row: Row) -> bool:
    """Whether it finished with only its final policy scored, which does not tell how soon it learned."""
    return row.status == "ok" and len(row.record["curve"]) < 2 and not _given(row)


def has_gaps(row: Row) -> bool:
    """Whether its checkpoints lie so far apart that a score holds for longer than it does in other runs."""
    if given := _given(row):
        return bool(given["curve_has_gaps"])
    if row.status != "ok" or row.budget is None or lacks_curve(row):
        return False
    gaps = np.diff([point["steps"] for point in row.record["curve"]], prepend=0)
    return bool(gaps.max() * _parts(row) > _WIDEST_GAP * row.budget)


def area(row: Row) -> float:
    """From 0 to 1. Nothing counts before the first checkpoint, and a run without a result has 0."""
    if given := _given(row):
        return given["area"]
    steps, heights = _points(row)
    if not len(steps) or not row.budget:
        return 0.0
    return float(np.diff(steps, append=row.budget) @ heights.clip(0, 1)) / row.budget


def steps_to_solve(row: Row) -> float:
    """Infinite if it never does."""
    if given := _given(row):
        return float(given["steps_to_solve"])
    steps, heights = _points(row)
    return float(steps[heights >= SOLVED].min(initial=math.inf))


def is_solved(row: Row) -> bool:
    return steps_to_solve(row) < math.inf


def fell_back(row: Row) -> bool:
    return is_solved(row) and bool(scores([row])[0] < SOLVED)


def to_dict(row: Row, compares: bool) -> dict[str, float | None]:
    """All None for a run without a curve, or whose curve does not compare with the others."""
    figures = {
        "area": area(row),
        "steps_to_solve": steps_to_solve(row),
        "curve_exact": not is_sampled(row),
        "curve_has_gaps": has_gaps(row),
        "fell_back": fell_back(row),
    }
    return {**figures} if compares and row.status == "ok" and not lacks_curve(row) else dict.fromkeys(figures)

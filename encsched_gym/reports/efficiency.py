"""How soon a run learns, from its curve of scores."""

import math

import numpy as np

from encsched_gym.model.arrays import Floats
from encsched_gym.studies.folder import Row

SOLVED = 0.95
METHOD = (
    "The area is the mean score over the budget, where each checkpoint's score, clipped to [0, 1], holds "
    f"until the next. Steps to {SOLVED} are those of the first checkpoint with that score."
)


def _points(row: Row) -> tuple[Floats, Floats]:
    """The steps and scores of the checkpoints within the budget."""
    curve = row.record["curve"] if row.status == "ok" else []
    kept = [point for point in curve if point["steps"] <= row.budget and point["score"] is not None]
    steps, scores = np.array([(point["steps"], point["score"]) for point in kept], float).reshape(-1, 2).T
    return steps, scores


def is_sampled(row: Row) -> bool:
    return row.status == "ok" and not all(point["exact"] for point in row.record["curve"])


def area(row: Row) -> float:
    """From 0 to 1. Nothing counts before the first checkpoint, so a run without any has 0."""
    steps, scores = _points(row)
    if not len(steps) or not row.budget:
        return 0.0
    return float(np.diff(steps, append=row.budget) @ scores.clip(0, 1)) / row.budget


def steps_to_solve(row: Row) -> float:
    """Infinite if it never does."""
    steps, scores = _points(row)
    return float(steps[scores >= SOLVED].min(initial=math.inf))

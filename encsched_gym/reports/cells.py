"""A report's tables, and how a figure over several runs is written in one of their cells."""

import math
from typing import NamedTuple

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.reports.statistics import Estimate
from encsched_gym.studies.folder import Row
from encsched_gym.tables import figure


class Table(NamedTuple):
    """The first `labels` columns say what a row is about."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1


def agent_label(agent: str, rows: list[Row], *marks: str) -> str:
    """Its name, with what a reader must know of these runs of it."""
    marks = (*(["own count"] if any(row.has_own_count for row in rows) else []), *marks)
    marks = (*(["self-reported"] if any(row.is_self_reported for row in rows) else []), *marks)
    return agent + (f" ({', '.join(marks)})" if marks else "")


def budget_mark(rows: list[Row]) -> str:
    """Nothing unless a run is over its budget."""
    ratios = [row.record["steps"] / row.budget for row in rows if row.is_over_budget]
    return f"{len(ratios)} of {len(rows)} over budget, up to {max(ratios):.4g}x" if ratios else ""


def scores(rows: list[Row]) -> Floats:
    found = [row.result and row.result.score for row in rows]
    return np.array([-math.inf if score is None else score for score in found])


def all_exact(rows: list[Row]) -> bool | None:
    """None if a table of scores does not say, and no run is known to be an estimate."""
    flags = {row.record["result"]["exact"] for row in rows if row.result}
    return False if False in flags else None if None in flags else True


def marked(text: str, rows: list[Row]) -> str:
    """A cell's text, with its runs that have no result, are over budget or are in doubt."""
    unfinished = [row.status for row in rows if row.status != "ok"]
    counts = [f"{unfinished.count(status)} of {len(rows)} {status}" for status in sorted(set(unfinished))]
    counts += filter(None, [budget_mark(rows)])
    if doubted := sum(bool(row.doubts) for row in rows):
        counts.append(f"{doubted} of {len(rows)} in doubt")
    if len(unfinished) == len(rows):
        return ", ".join(counts)
    return text + (f" ({', '.join(counts)})" if counts else "")


def cell_text(estimate: Estimate, rows: list[Row], is_sampled: bool = False) -> str:
    has_unfinished = any(row.status != "ok" for row in rows)
    is_large = any(abs(value or 0) >= 0.01 for value in estimate[:3])

    def show(value: float) -> str:
        value = round(value, 3) if is_large else value  # so that all three are written alike
        return "worst" if math.isinf(value) and has_unfinished else figure(value, decimals=3)

    text = show(estimate.value) + (
        "*" if is_sampled or any(row.result and not row.result.exact for row in rows) else ""
    )
    if estimate.low is not None and estimate.high is not None:
        text += f" [{show(estimate.low)}, {show(estimate.high)}]"
    return marked(text, rows)

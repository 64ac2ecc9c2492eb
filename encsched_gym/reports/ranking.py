"""Rank the agents of a study on a suite: by final score, and by how soon they learn."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from encsched_gym.model.arrays import Floats
from encsched_gym.reports import efficiency
from encsched_gym.reports.cells import Table, cell_text, marked, scores
from encsched_gym.reports.statistics import Estimate, interquartile_mean, median
from encsched_gym.studies.definition import Suite
from encsched_gym.studies.folder import Row

_TO_SOLVE = f"steps to {efficiency.SOLVED}"
_NO_CURVE = "no checkpoints"


def _areas(rows: list[Row]) -> Floats:
    return np.array(list(map(efficiency.area, rows)))


def _steps(rows: list[Row]) -> Estimate:
    return median(np.array(list(map(efficiency.steps_to_solve, rows))))


def _count(rows: list[Row], what: str, test: Callable[[Row], bool]) -> str:
    """A remark on a cell, if any of its runs passes the test."""
    return f" ({count} of {len(rows)} {what})" if (count := sum(map(test, rows))) else ""


def _gaps(rows: list[Row]) -> str:
    return _count(rows, "with gaps", efficiency.has_gaps)


def _falls_back(row: Row) -> bool:
    return efficiency.steps_to_solve(row) < math.inf and scores([row])[0] < efficiency.SOLVED


def _area_cell(rows: list[Row]) -> str:
    return cell_text(median(_areas(rows)), rows, any(map(efficiency.is_sampled, rows)))


def _steps_cell(rows: list[Row]) -> str:
    value, low, high = ("never" if steps == math.inf else f"{steps or 0:,.0f}" for steps in _steps(rows)[:3])
    star = "*" * any(map(efficiency.is_sampled, rows))
    text = marked(value + star + f" [{low}, {high}]" * (len(rows) > 1 and low != "never"), rows)
    return text + _count(rows, "fell back", _falls_back)


@dataclass(frozen=True)
class Standing:
    """One agent over the whole suite. `share` is of the budget: the median that its runs took to solve.

    It has neither that nor an `area` if a run lacks a curve.
    """

    agent: str
    rows: list[Row]
    score: Estimate
    area: Estimate | None
    share: float | None

    @property
    def merits(self) -> tuple[float, float | None, float | None]:
        """More is better."""
        return self.score.value, self.area and self.area.value, self.share and -self.share

    @property
    def solved(self) -> int:
        return sum(efficiency.steps_to_solve(row) < math.inf for row in self.rows)

    def efficiency_cells(self) -> list[str]:
        if self.area is None or self.share is None:
            return [_NO_CURVE, _NO_CURVE]
        fallen = sum(map(_falls_back, self.rows))
        reached = f"{self.solved} of {len(self.rows)} runs reach it" + f", {fallen} fell back" * bool(fallen)
        return [
            cell_text(self.area, self.rows, any(map(efficiency.is_sampled, self.rows))) + _gaps(self.rows),
            ("never" if self.share == math.inf else f"{self.share:.0%} of the budget") + f" ({reached})",
        ]


@dataclass(frozen=True)
class Ranking:
    """`runs` are by env and agent."""

    suite: Suite
    agents: list[str]
    runs: Mapping[tuple[str, str], list[Row]]

    @property
    def method(self) -> str:
        return (
            f"{efficiency.method([row for rows in self.runs.values() for row in rows])} A run fell back if "
            "it then ended below that. Only agents that had every env at the suite's budget, and kept to it, "
            "are ranked. Ranks whose brackets overlap may be ties."
        )

    @cached_property
    def _on_budget(self) -> list[str]:
        """The agents that were given the suite's budgets. The curves of the others do not compare."""
        return [agent for agent in self.agents if self.unranked.get(agent) != "another budget"]

    def _agents_where(self, test: Callable[[Row], bool]) -> str:
        found = {agent for (_, agent), rows in self.runs.items() if any(map(test, rows))}
        return ", ".join(agent for agent in self._on_budget if agent in found)

    @property
    def alerts(self) -> list[str]:
        alerts = []
        if agents := self._agents_where(efficiency.lacks_curve):
            alerts.append(
                f"No checkpoint was scored in runs of {agents}, so they have no area or {_TO_SOLVE}."
            )
        if agents := self._agents_where(efficiency.has_gaps):
            alerts.append(
                f"The checkpoints of {agents} have gaps of more than two parts of the budget. An old score "
                f"holds through a gap, so the area and the {_TO_SOLVE} are rough. Call checkpoint after "
                "every update."
            )
        return alerts

    def _why_unranked(self, agent: str) -> str | None:
        rows = [row for env in self.suite.budgets for row in self.runs.get((env, agent), ())]
        if any(row.budget not in (None, self.suite.budgets[row.env]) for row in rows):
            return "another budget"
        if {row.env for row in rows} != self.suite.budgets.keys():
            return "not every env"
        return "over budget" if any(row.is_over_budget for row in rows) else None

    @cached_property
    def unranked(self) -> dict[str, str]:
        """The reason, by agent."""
        return {agent: why for agent in self.agents if (why := self._why_unranked(agent))}

    def _standing(self, agent: str) -> Standing:
        by_env = [self.runs[env, agent] for env in self.suite.budgets]
        rows = [row for own in by_env for row in own]
        score = interquartile_mean(list(map(scores, by_env)))
        if any(map(efficiency.lacks_curve, rows)):
            return Standing(agent, rows, score, None, None)
        shares = [efficiency.steps_to_solve(row) / self.suite.budgets[row.env] for row in rows]
        area = interquartile_mean(list(map(_areas, by_env)))
        return Standing(agent, rows, score, area, float(np.median(shares)))

    @cached_property
    def standings(self) -> list[Standing]:
        """From the best final score down."""
        ranked = [self._standing(agent) for agent in self.agents if agent not in self.unranked]
        return sorted(ranked, key=lambda each: -each.score.value)

    def _ranks(self, own: Standing) -> list[int | None]:
        """By score, area and share. Equals have one rank."""
        by_measure = zip(*(each.merits for each in self.standings), strict=True)
        return [
            None if merit is None else 1 + sum(other is not None and other > merit for other in others)
            for merit, others in zip(own.merits, by_measure, strict=True)
        ]

    def table(self) -> Table:
        header = ["agent", "final score, IQM", "area, IQM", f"median {_TO_SOLVE}", "ranks by these three"]
        rows = [
            [
                each.agent,
                cell_text(each.score, each.rows),
                *each.efficiency_cells(),
                ", ".join(str(rank or "-") for rank in self._ranks(each)),
            ]
            for each in self.standings
        ]
        rows += [[agent, "-", "-", "-", f"none: {why}"] for agent, why in self.unranked.items()]
        return Table(f"Ranking on the suite {self.suite.name}", header, rows)

    def _by_env(self, title: str, cell: Callable[[list[Row]], str]) -> Table:
        def text(rows: list[Row] | None) -> str:
            if not rows:
                return "-"
            return _NO_CURVE if any(map(efficiency.lacks_curve, rows)) else cell(rows) + _gaps(rows)

        agents = self._on_budget
        rows = [[env, *(text(self.runs.get((env, agent))) for agent in agents)] for env in self.suite.budgets]
        return Table(title, ["env", *agents], rows if agents else [])

    def efficiency_tables(self) -> list[Table]:
        return [
            self._by_env("Area under the score curve", _area_cell),
            self._by_env(_TO_SOLVE.capitalize(), _steps_cell),
        ]

    def to_dict(self) -> dict[str, object]:
        standings = [
            {"agent": each.agent, "score": each.score._asdict(), "area": each.area and each.area._asdict()}
            | {"share_of_budget_to_solve": each.share, "runs_solved": each.solved}
            | dict(zip(("rank_by_score", "rank_by_area", "rank_by_steps"), self._ranks(each), strict=True))
            for each in self.standings
        ]
        return {
            "name": self.suite.name,
            "budgets": self.suite.budgets,
            "ranking": standings,
            "unranked": self.unranked,
        }

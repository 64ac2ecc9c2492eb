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
METHOD = (
    f"{efficiency.METHOD} Only agents that had every env at the suite's budget, and kept to it, are "
    "ranked. Ranks whose brackets overlap may be ties."
)


def _areas(rows: list[Row]) -> Floats:
    return np.array(list(map(efficiency.area, rows)))


def _steps(rows: list[Row]) -> Estimate:
    return median(np.array(list(map(efficiency.steps_to_solve, rows))))


def _area_cell(rows: list[Row]) -> str:
    return cell_text(median(_areas(rows)), rows, any(map(efficiency.is_sampled, rows)))


def _steps_cell(rows: list[Row]) -> str:
    value, low, high = ("never" if steps == math.inf else f"{steps or 0:,.0f}" for steps in _steps(rows)[:3])
    star = "*" * any(map(efficiency.is_sampled, rows))
    return marked(value + star + f" [{low}, {high}]" * (len(rows) > 1 and low != "never"), rows)


@dataclass(frozen=True)
class Standing:
    """One agent over the whole suite. `share` is of the budget: the median that its runs took to solve."""

    agent: str
    rows: list[Row]
    score: Estimate
    area: Estimate
    share: float
    solved: int


@dataclass(frozen=True)
class Ranking:
    """`runs` are by env and agent."""

    suite: Suite
    agents: list[str]
    runs: Mapping[tuple[str, str], list[Row]]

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
        shares = np.array([efficiency.steps_to_solve(row) / self.suite.budgets[row.env] for row in rows])
        score, area = (interquartile_mean(list(map(figures, by_env))) for figures in (scores, _areas))
        return Standing(agent, rows, score, area, float(np.median(shares)), int(np.isfinite(shares).sum()))

    @cached_property
    def standings(self) -> list[Standing]:
        """From the best final score down."""
        ranked = [self._standing(agent) for agent in self.agents if agent not in self.unranked]
        return sorted(ranked, key=lambda each: -each.score.value)

    def _ranks(self, own: Standing) -> tuple[int, int, int]:
        """By score, area and share. Equals have one rank."""
        merits = np.array(
            [(each.score.value, each.area.value, -each.share) for each in (own, *self.standings)]
        )
        by_score, by_area, by_share = (1 + (merits[1:] > merits[0]).sum(axis=0)).tolist()
        return by_score, by_area, by_share

    def table(self) -> Table:
        header = ["agent", "final score, IQM", "area, IQM", f"median {_TO_SOLVE}", "ranks by these three"]
        rows = [
            [
                each.agent,
                cell_text(each.score, each.rows),
                cell_text(each.area, each.rows, any(map(efficiency.is_sampled, each.rows))),
                ("never" if each.share == math.inf else f"{each.share:.0%} of the budget")
                + f" ({each.solved} of {len(each.rows)} runs reach it)",
                ", ".join(map(str, self._ranks(each))),
            ]
            for each in self.standings
        ]
        rows += [[agent, "-", "-", "-", f"none: {why}"] for agent, why in self.unranked.items()]
        return Table(f"Ranking on the suite {self.suite.name}", header, rows)

    def _by_env(self, title: str, cell: Callable[[list[Row]], str]) -> Table:
        agents = [agent for agent in self.agents if self.unranked.get(agent) != "another budget"]
        rows = [
            [env, *(cell(own) if (own := self.runs.get((env, agent))) else "-" for agent in agents)]
            for env in self.suite.budgets
        ]
        return Table(title, ["env", *agents], rows if agents else [])

    def efficiency_tables(self) -> list[Table]:
        return [
            self._by_env("Area under the score curve", _area_cell),
            self._by_env(_TO_SOLVE.capitalize(), _steps_cell),
        ]

    def to_dict(self) -> dict[str, object]:
        standings = [
            {"agent": each.agent, "score": each.score._asdict(), "area": each.area._asdict()}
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

"""Rank the agents of a study on a suite: by final score, and by how soon they learn."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.reports import efficiency
from encsched_gym.reports.cells import Table, agent_label, all_exact, cell_text, marked, scores
from encsched_gym.reports.statistics import Estimate, clipped_mean, interquartile_mean, median
from encsched_gym.studies.definition import ANOTHER_BUDGET, Suite
from encsched_gym.studies.folder import Row

_TO_SOLVE = f"steps to {efficiency.SOLVED}"
_MEASURES = ("score", "area", "steps", "clipped_mean")
_LED_BY_CLIPPED_MEAN = ("hard",)
"""Suites that agents solve only in part. The IQM drops the best quarter of the runs, and so those parts."""
_DECIMALS = 3
"""Figures that are printed alike have one rank."""


def _areas(rows: list[Row]) -> Floats:
    return np.array(list(map(efficiency.area, rows)))


def _steps(rows: list[Row]) -> Estimate:
    return median(np.array(list(map(efficiency.steps_to_solve, rows))))


def _count(rows: list[Row], test: Callable[[Row], bool]) -> int:
    return sum(map(test, rows))


def _remark(rows: list[Row], what: str, test: Callable[[Row], bool]) -> str:
    """On a cell, if any of its runs passes the test."""
    return f" ({count} of {len(rows)} {what})" if (count := _count(rows, test)) else ""


def _gaps(rows: list[Row]) -> str:
    return _remark(rows, "with gaps", efficiency.has_gaps)


def _no_curves(rows: list[Row]) -> str:
    """Nothing if each has a curve."""
    count = _count(rows, efficiency.lacks_curve)
    return f"no checkpoints in {count} of {len(rows)}" if count else ""


def _area_cell(rows: list[Row]) -> str:
    return cell_text(median(_areas(rows)), rows, any(map(efficiency.is_sampled, rows)))


def _steps_cell(rows: list[Row]) -> str:
    value, low, high = ("never" if steps == math.inf else f"{steps or 0:,.0f}" for steps in _steps(rows)[:3])
    star = "*" if any(map(efficiency.is_sampled, rows)) else ""
    text = marked(value + star + (f" [{low}, {high}]" if len(rows) > 1 and low != "never" else ""), rows)
    return text + _remark(rows, "fell back", efficiency.fell_back)


def _flat(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    value, low, high = (None, None, None) if estimate is None else estimate[:3]
    return {name: value, f"{name}_low": low, f"{name}_high": high}


@dataclass(frozen=True)
class Standing:
    """One agent over the whole suite. `share` is of the budget: the median that its runs took to solve.

    It has neither that nor an `area` if a run lacks a curve.
    """

    agent: str
    rows: list[Row]
    score: Estimate
    clipped: Estimate
    envs_solved: int
    area: Estimate | None
    share: float | None

    @cached_property
    def merits(self) -> list[float | None]:
        """By measure, where more is better. Gaps could keep a lucky score, so they forfeit a curve's."""
        score, clipped = (round(each.value, _DECIMALS) for each in (self.score, self.clipped))
        if self.area is None or self.share is None or _count(self.rows, efficiency.has_gaps):
            return [score, None, None, clipped]
        return [score, round(self.area.value, _DECIMALS), round(-self.share, _DECIMALS), clipped]

    def efficiency_cells(self) -> list[str]:
        if self.area is None or self.share is None:
            return [_no_curves(self.rows)] * 2
        reached = f"{_count(self.rows, efficiency.is_solved)} of {len(self.rows)} runs reach it"
        reached += f", {fallen} fell back" if (fallen := _count(self.rows, efficiency.fell_back)) else ""
        return [
            cell_text(self.area, self.rows, any(map(efficiency.is_sampled, self.rows))) + _gaps(self.rows),
            ("never" if self.share == math.inf else f"{self.share:.1%} of the budget") + f" ({reached})",
        ]

    def to_dict(self) -> dict[str, object]:
        return {
            **_flat("score", self.score),
            **_flat("area", self.area),
            "share_of_budget_to_solve": self.share,
            "score_exact": all_exact(self.rows),
            "curves_exact": not _count(self.rows, efficiency.is_sampled),
            "runs": len(self.rows),
            "runs_unfinished": _count(self.rows, lambda row: row.status != "ok"),
            "runs_without_checkpoints": _count(self.rows, efficiency.lacks_curve),
            "runs_with_gaps": _count(self.rows, efficiency.has_gaps),
            "runs_solved": _count(self.rows, efficiency.is_solved),
            "runs_fell_back": _count(self.rows, efficiency.fell_back),
            **_flat("clipped_mean", self.clipped),
            "envs_solved": self.envs_solved,
            "self_reported": any(row.is_self_reported for row in self.rows),
            "own_count": any(row.has_own_count for row in self.rows),
        }


@dataclass(frozen=True)
class Ranking:
    """`runs` are by env and agent."""

    suite: Suite
    agents: list[str]
    runs: Mapping[tuple[str, str], list[Row]]

    @property
    def _leads_by_clipped_mean(self) -> bool:
        return self.suite.name in _LED_BY_CLIPPED_MEAN

    def _label(self, agent: str) -> str:
        return agent_label(
            agent, [row for (_, own), rows in self.runs.items() if own == agent for row in rows]
        )

    @property
    def method(self) -> str:
        first = (
            "Agents are ranked first by the mean of their final scores, each clipped to [0, 1]. An env is "
            f"solved if its median is at least {efficiency.SOLVED}. "
        )
        return (first if self._leads_by_clipped_mean else "") + (
            f"{efficiency.method([row for rows in self.runs.values() for row in rows])} Only agents that had "
            "every env at the suite's budget, and kept to it, are ranked. Ranks whose brackets overlap may "
            "be ties."
        )

    @cached_property
    def on_budget(self) -> list[str]:
        """The agents that were given the suite's budgets. The curves of the others do not compare."""
        return [agent for agent in self.agents if self.unranked.get(agent) != ANOTHER_BUDGET]

    def _agents_where(self, test: Callable[[Row], bool]) -> str:
        found = {agent for (_, agent), rows in self.runs.items() if any(map(test, rows))}
        return ", ".join(agent for agent in self.on_budget if agent in found)

    @property
    def alerts(self) -> list[str]:
        alerts = []
        if agents := self._agents_where(efficiency.lacks_curve):
            alerts.append(
                f"Runs of {agents} have no scored checkpoint, so only their final score is ranked. The other "
                "measures need a study, with calls of checkpoint and curve_points above 0."
            )
        if agents := self._agents_where(efficiency.has_gaps):
            alerts.append(
                f"The checkpoints of {agents} have gaps of more than two parts of the budget, through which "
                "an old score holds, so only their final score is ranked. Call checkpoint in every part."
            )
        return alerts

    def _why_unranked(self, agent: str) -> str | None:
        rows = [row for env in self.suite.budgets for row in self.runs.get((env, agent), ())]
        is_over = any(row.is_over_budget for row in rows)
        return self.suite.why_unranked({(row.env, row.budget) for row in rows}) or (
            "over budget" if is_over else None
        )

    @cached_property
    def unranked(self) -> dict[str, str]:
        """The reason, by agent."""
        return {agent: why for agent in self.agents if (why := self._why_unranked(agent))}

    def _standing(self, agent: str) -> Standing:
        by_env = [self.runs[env, agent] for env in self.suite.budgets]
        rows = [row for own in by_env for row in own]
        finals = list(map(scores, by_env))
        solved = sum(median(each).value >= efficiency.SOLVED for each in finals)
        final = interquartile_mean(finals), clipped_mean(finals), solved
        if any(map(efficiency.lacks_curve, rows)):
            return Standing(agent, rows, *final, None, None)
        shares = [efficiency.steps_to_solve(row) / self.suite.budgets[row.env] for row in rows]
        area = interquartile_mean(list(map(_areas, by_env)))
        return Standing(agent, rows, *final, area, float(np.median(shares)))

    @cached_property
    def standings(self) -> list[Standing]:
        """From the best down."""
        ranked = [self._standing(agent) for agent in self.agents if agent not in self.unranked]
        ranked.sort(key=lambda each: -each.score.value)
        if self._leads_by_clipped_mean:
            ranked.sort(key=lambda each: (-round(each.clipped.value, _DECIMALS), -each.envs_solved))
        return ranked

    def _ranks(self, own: Standing) -> list[int | None]:
        """By measure."""
        by_measure = zip(*(each.merits for each in self.standings), strict=True)
        return [
            None if merit is None else 1 + sum(other is not None and other > merit for other in others)
            for merit, others in zip(own.merits, by_measure, strict=True)
        ]

    def _cells(self, own: Standing) -> list[str]:
        *others, by_clipped_mean = self._ranks(own)
        cells = [cell_text(own.score, own.rows), *own.efficiency_cells()]
        cells.append(", ".join(str(rank or "-") for rank in others))
        if not self._leads_by_clipped_mean:
            return cells
        solved = f"{own.envs_solved} of {len(self.suite.budgets)}"
        return [str(by_clipped_mean), cell_text(own.clipped, own.rows), solved, *cells]

    def table(self) -> Table:
        header = ["rank", "mean clipped score", "envs solved"] if self._leads_by_clipped_mean else []
        header += ["final score, IQM", "area, IQM", f"median {_TO_SOLVE}", "ranks by these three"]
        rows = [[self._label(each.agent), *self._cells(each)] for each in self.standings]
        blanks = ["-"] * (len(header) - 1)
        rows += [[self._label(agent), *blanks, f"none: {why}"] for agent, why in self.unranked.items()]
        return Table(f"Ranking on the suite {self.suite.name}", ["agent", *header], rows)

    def _by_env(self, title: str, cell: Callable[[list[Row]], str]) -> Table:
        def text(rows: list[Row] | None) -> str:
            return (_no_curves(rows) or cell(rows) + _gaps(rows)) if rows else "-"

        agents = self.on_budget
        rows = [[env, *(text(self.runs.get((env, agent))) for agent in agents)] for env in self.suite.budgets]
        return Table(title, ["env", *map(self._label, agents)], rows if agents else [])

    def efficiency_tables(self) -> list[Table]:
        return [
            self._by_env("Area under the score curve", _area_cell),
            self._by_env(_TO_SOLVE.capitalize(), _steps_cell),
        ]

    def to_dict(self) -> dict[str, object]:
        standings = [
            {"agent": each.agent}
            | {f"rank_by_{name}": rank for name, rank in zip(_MEASURES, self._ranks(each), strict=True)}
            | each.to_dict()
            for each in self.standings
        ]
        return {
            "name": self.suite.name,
            "budgets": self.suite.budgets,
            "ranking": standings,
            "unranked": self.unranked,
        }

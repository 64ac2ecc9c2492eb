"""A study's runs, reduced to the figures and tables that every report format shows."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from encsched_gym.model.arrays import Array
from encsched_gym.reports.statistics import Estimate, interquartile_mean, median
from encsched_gym.studies.folder import Row, read_rows
from encsched_gym.tables import figure

METHOD = (
    "Score is 1 for the optimum, or for a lower bound on it where a row says so, and 0 for the best trivial "
    "policy. A cell is the median over seeds, and an "
    "aggregate is the interquartile mean (IQM) of runs; brackets hold 95% bootstrap intervals, rough "
    "with few seeds. A run that failed or has not run counts as the worst. A * marks a figure that rests on "
    "sampled evaluation. An env without a score shows regret, and stays out of the aggregates."
)


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def scores(rows: list[Row]) -> Array:
    found = [row.result and row.result.score for row in rows]
    return np.array([-math.inf if score is None else score for score in found])


def _text(estimate: Estimate, rows: list[Row]) -> str:
    unfinished = [row.status for row in rows if row.status != "ok"]

    def show(value: float) -> str:
        return "worst" if math.isinf(value) and unfinished else figure(value, decimals=3)

    text = show(estimate.value) + "*" * any(row.result and not row.result.exact for row in rows)
    if estimate.low is not None and estimate.high is not None:
        text += f" [{show(estimate.low)}, {show(estimate.high)}]"
    counts = [f"{unfinished.count(status)} of {len(rows)} {status}" for status in sorted(set(unfinished))]
    if len(unfinished) == len(rows):
        return ", ".join(counts)
    return text + (f" ({', '.join(counts)})" if counts else "")


@dataclass(frozen=True)
class Summary:
    name: str
    rows: list[Row]

    @classmethod
    def read(cls, folder: Path) -> "Summary":
        return cls(*read_rows(folder))

    @cached_property
    def envs(self) -> list[str]:
        return list(dict.fromkeys(row.env for row in self.rows))

    @cached_property
    def agents(self) -> list[str]:
        return list(dict.fromkeys(row.agent for row in self.rows))

    @cached_property
    def scored(self) -> list[str]:
        unscored = {row.env for row in self.rows if row.result and row.result.score is None}
        return [env for env in self.envs if env not in unscored]

    @property
    def unfinished(self) -> list[Row]:
        return [row for row in self.rows if row.status != "ok"]

    def select(self, envs: list[str], agent: str) -> list[Row]:
        return [row for row in self.rows if row.env in envs and row.agent == agent]

    def cell(self, env: str, agent: str) -> Estimate | None:
        """The median score, or the median regret where the env has no score."""
        return self._median(env, rows) if (rows := self.select([env], agent)) else None

    def _metric(self, env: str) -> str:
        return "score" if env in self.scored else "regret"

    def _median(self, env: str, rows: list[Row]) -> Estimate:
        if env in self.scored:
            return median(scores(rows))
        return median(np.array([row.result.regret if row.result else math.inf for row in rows]))

    def aggregate(self, envs: list[str], agent: str) -> Estimate | None:
        """None unless the agent was given all these envs: averages over different envs do not compare."""
        strata = [scores(self.select([env], agent)) for env in envs]
        return interquartile_mean(strata) if strata and all(map(len, strata)) else None

    @cached_property
    def probes(self) -> dict[str, list[str]]:
        """The scored envs by what their task probes."""
        of = {row.env: row.probes for row in self.rows if row.env in self.scored}
        return {probe: [env for env in of if of[env] == probe] for probe in of.values()}

    def _row(self, label: str, envs: list[str], estimate: Callable[[str], Estimate | None]) -> list[str]:
        found = [(estimate(agent), self.select(envs, agent)) for agent in self.agents]
        return [label, *("-" if value is None else _text(value, rows) for value, rows in found)]

    def _aggregate_row(self, label: str, envs: list[str]) -> list[str]:
        return self._row(label, envs, partial(self.aggregate, envs))

    def main_table(self) -> Table:
        bounded = {row.env for row in self.rows if row.is_to_a_bound}
        labels = [
            env
            + " (regret)" * (env not in self.scored)
            + " (to a lower bound)" * (env in bounded)
            + " (test split)" * any(row.splits for row in self.rows if row.env == env)
            for env in self.envs
        ]
        rows = [
            self._row(label, [env], partial(self.cell, env))
            for label, env in zip(labels, self.envs, strict=True)
        ]
        overall = self._aggregate_row("overall IQM", self.scored)
        return Table("Final score", ["env", *self.agents], [*rows, overall])

    @cached_property
    def splits(self) -> list[str]:
        return list(dict.fromkeys(split for row in self.rows for split in row.splits))

    def _by_split(self) -> Iterator[tuple[str, str, dict[str, list[Row]]]]:
        """Each env with splits and each of its agents, with their runs as they did on each split."""
        for env in dict.fromkeys(row.env for row in self.rows if row.splits):
            for agent in self.agents:
                if rows := self.select([env], agent):
                    yield env, agent, {split: [row.on_split(split) for row in rows] for split in self.splits}

    def split_table(self) -> Table:
        rows = [
            [
                env + " (regret)" * (env not in self.scored),
                agent,
                *(_text(self._median(env, runs), runs) for runs in by_split.values()),
            ]
            for env, agent, by_split in self._by_split()
        ]
        return Table("Final score by split", ["env", "agent", *self.splits], rows)

    def tables(self) -> list[Table]:
        by_probe = [self._aggregate_row(probe, envs) for probe, envs in self.probes.items()]
        effort = [self._effort(agent) for agent in self.agents]
        failures = [
            [row.env, row.agent, str(row.seed), row.record.get("error", row.status)]
            for row in self.unfinished
        ]
        tables = [
            self.main_table(),
            self.split_table(),
            Table("IQM by what the task probes", ["probes", *self.agents], by_probe),
            Table(
                "Effort per finished run",
                ["agent", "median steps", "median seconds", "runs over budget"],
                effort,
            ),
            Table("Runs without a result", ["env", "agent", "seed", "cause"], failures),
        ]
        return [table for table in tables if table.rows]

    def _effort(self, agent: str) -> list[str]:
        records = [row.record for row in self.rows if row.agent == agent and row.status == "ok"]
        if not records:
            return [agent, "-", "-", "-"]
        steps, seconds = (np.median([record[key] for record in records]) for key in ("steps", "seconds"))
        over = sum(record["steps"] > record["config"]["steps"] for record in records)
        return [agent, f"{steps:,.0f}", f"{seconds:.1f}", str(over)]

    def to_dict(self) -> dict[str, Any]:
        cells = [
            {
                "env": env,
                "agent": agent,
                "metric": self._metric(env),
                **cell._asdict(),
            }
            | {"runs": len(rows), "unfinished": sum(row.status != "ok" for row in rows)}
            | {"exact": all(row.result.exact for row in rows if row.result)}
            for env in self.envs
            for agent in self.agents
            if (cell := self.cell(env, agent)) and (rows := self.select([env], agent))
        ]
        overall = {agent: self.aggregate(self.scored, agent) for agent in self.agents}
        return {
            "name": self.name,
            "cells": cells,
            "overall": {agent: value and value._asdict() for agent, value in overall.items()},
            "splits": [
                {
                    "env": env,
                    "agent": agent,
                    "split": split,
                    "metric": self._metric(env),
                    **self._median(env, runs)._asdict(),
                }
                for env, agent, by_split in self._by_split()
                for split, runs in by_split.items()
            ],
            "runs": [row.to_dict() | self._split_scores(row) for row in self.rows],
        }

    def _split_scores(self, row: Row) -> dict[str, float | None]:
        found = row.record.get("splits", {})
        return {
            f"{split}_{key}": found.get(split, {}).get(key)
            for key in ("score", "regret")
            for split in self.splits
        }

"""A study's runs, reduced to the figures and tables that every report format shows."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from encsched_gym.reports import efficiency, ranking
from encsched_gym.reports.cells import Table, agent_label, all_exact, budget_mark, cell_text, scores
from encsched_gym.reports.statistics import Estimate, interquartile_mean, median, median_interval
from encsched_gym.reports.tabulated import TabulatedRow, leaves_split_open
from encsched_gym.studies.definition import Suite
from encsched_gym.studies.folder import Row, read_folder

_LEAST_SEEDS = 5
"""That the suites' rules ask for."""


def _about_brackets(counts: set[int]) -> str:
    """For cells with these numbers of seeds."""
    spans = []
    for seeds in sorted(counts - {1}):
        left_out, coverage = median_interval(seeds)
        span = (f"the middle {seeds - 2 * left_out} of " if left_out else "") + f"its {seeds} seeds"
        spans.append(
            f"{span}, which covers the true median with chance {math.floor(1000 * coverage) / 10:g}%"
        )
    if not spans:
        return ""
    return (
        f"A cell's brackets hold the range of {', or of '.join(spans)}. An aggregate's hold the 2.5th to "
        "97.5th percentile of a stratified bootstrap, which is too narrow with few seeds. "
    )


def _names(agents: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(agents))


def _median_of(values: Iterable[float | None], style: str) -> str:
    known = [value for value in values if value is not None]
    return format(np.median(known), style) if known else "-"


def _settings(config: dict[str, Any]) -> str:
    return ", ".join(
        f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in config["settings"].items()
    )


@dataclass(frozen=True)
class Summary:
    """`published` names those of its agents that are ours, if they stand beside others."""

    name: str
    rows: list[Row]
    references: list[Row] = field(default_factory=list)
    suite: Suite | None = None
    published: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, folder: Path) -> "Summary":
        return cls(*read_folder(folder))

    @cached_property
    def method(self) -> str:
        parts = [
            "Score is 1 for the optimum, or for a lower bound on it where a row says so, and 0 for the best "
            "trivial policy. A cell is the median over seeds, and an aggregate is the interquartile mean "
            f"(IQM) of runs. {_about_brackets(self._seed_counts)}A run without a result counts as the worst. "
            "A * marks a figure that rests on sampled evaluation. An env without a score shows regret, and "
            "stays out of the aggregates."
        ]
        if len(self._seed_counts) > 1:
            parts.append("Each env counts alike in an aggregate, however many seeds it has.")
        if self.ranking:
            parts.append(self.ranking.method)
        if self.published:
            parts.append(f"The published agents are {_names(self.published)}.")
        return " ".join(parts)

    @cached_property
    def _seed_counts(self) -> set[int]:
        return set(map(len, self._by_cell.values()))

    def label(self, agent: str, *marks: str) -> str:
        return agent_label(agent, self.select(self.envs, agent), *marks)

    @cached_property
    def ranking(self) -> ranking.Ranking | None:
        return ranking.Ranking(self.suite, self.agents, self._by_cell) if self.suite else None

    @cached_property
    def alerts(self) -> list[str]:
        """What a reader of the scores must not miss."""
        in_studies = (row for row in self.rows if not isinstance(row, TabulatedRow))
        alerts, releases = (
            self._alerts_on_comparing(),
            Counter(row.release for row in in_studies if row.release),
        )
        if self.unfinished:
            alerts.append(f"{len(self.unfinished)} of {len(self.rows)} runs have no result.")
        if mark := budget_mark(self.rows):
            alerts.append(f"Runs took more steps than they were given: {mark}.")
        for (env, agent), rows in self._by_cell.items():
            if doubt := next((doubt for row in rows for doubt in row.doubts), None):
                alerts.append(f"A score of {agent} on {env} is in doubt: {doubt}.")
        if len(releases) > 1:
            mix = ", ".join(f"{count} from {release}" for release, count in releases.items())
            alerts.append(
                f"These runs mix versions of encsched-gym: {mix}. Run the study with --redo-outdated to redo "
                "those of another version."
            )
        return alerts + (self.ranking.alerts if self.ranking else [])

    def _alerts_on_comparing(self) -> list[str]:
        alerts = []
        if agents := _names(row.agent for row in self.rows if row.is_self_reported):
            alerts.append(f"The scores of {agents} are self-reported: we did not count their training steps.")
        if agents := _names(row.agent for row in self.rows if row.has_own_count):
            alerts.append(
                f"The steps of {agents} are the agent's own count, since steps in JAX cannot be counted."
            )
        if doubted := [row for row in self.rows if leaves_split_open(row)]:
            agents, envs = _names(row.agent for row in doubted), _names(row.env for row in doubted)
            alerts.append(
                f"The scores of {agents} on {envs} name no split. They compare only if they are of the test "
                "split, and the env's id makes the train split. es.evaluate_suite scores the right one."
            )
        few = _names(agent for (_, agent), rows in self._by_cell.items() if len(rows) < _LEAST_SEEDS)
        if few and self.published:
            alerts.append(
                f"There are fewer runs of {few} on an env than the {_LEAST_SEEDS} that a suite asks for."
            )
        return alerts

    @cached_property
    def versions(self) -> dict[str, list[str]]:
        """By package, all that finished runs had."""
        pairs = sorted({pair for row in self.rows for pair in row.record.get("versions", {}).items()})
        return {name: [version for own, version in pairs if own == name] for name, _ in pairs}

    @cached_property
    def envs(self) -> list[str]:
        """A suite's come first, in its order."""
        given = dict.fromkeys(row.env for row in self.rows)
        in_suite = [env for env in (self.suite.budgets if self.suite else ()) if env in given]
        return list(dict.fromkeys([*in_suite, *given]))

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
        return [row for env in envs for row in self._by_cell.get((env, agent), ())]

    @cached_property
    def _by_cell(self) -> dict[tuple[str, str], list[Row]]:
        cells: dict[tuple[str, str], list[Row]] = {}
        for row in self.rows:
            cells.setdefault((row.env, row.agent), []).append(row)
        return cells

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
        return [label, *("-" if value is None else cell_text(value, rows) for value, rows in found)]

    def _aggregate_row(self, label: str, envs: list[str]) -> list[str]:
        return self._row(label, envs, partial(self.aggregate, envs))

    def main_table(self) -> Table:
        bounded = {row.env for row in self.rows if row.is_to_a_bound}
        tested = {row.env for row in self.rows if row.splits or (row.result and row.result.split)}
        labels = [
            env
            + (" (regret)" if env not in self.scored else "")
            + (" (to a lower bound)" if env in bounded else "")
            + (" (test split)" if env in tested else "")
            for env in self.envs
        ]
        rows = [
            self._row(label, [env], partial(self.cell, env))
            for label, env in zip(labels, self.envs, strict=True)
        ]
        overall = self._aggregate_row("overall IQM", self.scored)
        names = self._reference_names
        for row, envs in zip([*rows, overall], [*([env] for env in self.envs), self.scored], strict=True):
            row += [self._reference_cell(name, envs) for name in names]
        unranked = self.ranking.unranked if self.ranking else {}
        agents = [self.label(agent, *(["unranked"] if agent in unranked else [])) for agent in self.agents]
        return Table("Final score", ["env", *agents, *names], [*rows, overall])

    @cached_property
    def _reference_names(self) -> list[str]:
        return list(dict.fromkeys(row.agent for row in self.references))

    def _reference_cell(self, name: str, envs: list[str]) -> str:
        rows = [row for row in self.references if row.agent == name and row.env in envs]
        if not rows or len(rows) < len(envs):
            return "-"
        if len(envs) == 1:
            return cell_text(self._median(envs[0], rows), rows)
        seeds = max(self._seed_counts)  # so that it is trimmed as the agents are
        value = interquartile_mean([np.repeat(scores([row]), seeds) for row in rows]).value
        return cell_text(Estimate(value, None, None), rows)

    def _references_table(self) -> Table:
        names = self._reference_names
        words = {(row.env, row.agent): row.record.get("words", row.status) for row in self.references}
        rows = [[env, *(words.get((env, name), "-") for name in names)] for env in self.envs if names]
        return Table("The policies that learn nothing", ["env", *names], rows)

    @cached_property
    def splits(self) -> list[str]:
        return list(dict.fromkeys(split for row in self.rows for split in row.splits))

    def _by_split(self) -> Iterator[tuple[str, str, dict[str, list[Row]]]]:
        """Each env with splits and each of its agents, with their runs as they did on each split."""
        for env in dict.fromkeys(row.env for row in self.rows if row.splits):
            for agent in self.agents:
                rows = self.select([env], agent)
                if rows and all(row.splits == self.splits for row in rows if row.status == "ok"):
                    yield env, agent, {split: [row.on_split(split) for row in rows] for split in self.splits}

    def split_table(self) -> Table:
        rows = [
            [
                env + (" (regret)" if env not in self.scored else ""),
                self.label(agent),
                *(cell_text(self._median(env, runs), runs) for runs in by_split.values()),
            ]
            for env, agent, by_split in self._by_split()
        ]
        return Table("Final score by split", ["env", "agent", *self.splits], rows, labels=2)

    def tables(self) -> list[Table]:
        by_probe = [self._aggregate_row(probe, envs) for probe, envs in self.probes.items()]
        effort = [self._effort(agent) for agent in self.agents]
        failures = [
            [row.env, row.agent, str(row.seed), row.record.get("error", row.status)]
            for row in (*self.rows, *self.references)
            if row.status != "ok"
        ]
        tables = [
            self.main_table(),
            *([self.ranking.table(), *self.ranking.efficiency_tables()] if self.ranking else []),
            self._references_table(),
            self.split_table(),
            Table("IQM by what the task probes", ["probes", *map(self.label, self.agents)], by_probe),
            Table(
                "Effort per finished run",
                ["agent", "median steps", "median seconds", "runs over budget"],
                effort,
            ),
            self._agents_table(),
            Table("Runs without a result", ["env", "agent", "seed", "cause"], failures),
        ]
        return [table for table in tables if table.rows]

    def _agents(self) -> Iterator[tuple[str, dict[str, Any], list[str]]]:
        """Each agent with each config that differs in budget or settings, and the envs that it had it on."""
        for agent in self.agents:
            rows = [
                row for row in self.select(self.envs, agent) if "algo" in (row.record.get("config") or {})
            ]
            described = [(row.budget, _settings(row.record["config"])) for row in rows]
            for each in dict.fromkeys(described):
                own = [row for row, its in zip(rows, described, strict=True) if its == each]
                yield agent, own[0].record["config"], list(dict.fromkeys(row.env for row in own))

    def _agents_table(self) -> Table:
        rows = [
            [
                self.label(agent),
                "all" if envs == list(self.suite.budgets if self.suite else self.envs) else ", ".join(envs),
                config["algo"],
                f"{config['steps']:,}",
                _settings(config) or "none",
            ]
            for agent, config, envs in self._agents()
        ]
        return Table("Agents", ["agent", "envs", "algorithm", "budget of steps", "settings"], rows)

    def _effort(self, agent: str) -> list[str]:
        rows = [row for row in self.select(self.envs, agent) if row.status == "ok"]
        steps = _median_of((row.record["steps"] for row in rows), ",.0f")
        seconds = _median_of((row.record["seconds"] for row in rows), ".1f")
        over = "-" if steps == "-" else str(sum(row.is_over_budget for row in rows))
        return [self.label(agent), steps, seconds, over]

    def to_dict(self) -> dict[str, Any]:
        cells = [
            {
                "env": env,
                "agent": agent,
                "metric": self._metric(env),
                **cell._asdict(),
            }
            | {"runs": len(rows), "unfinished": sum(row.status != "ok" for row in rows)}
            | {"exact": all_exact(rows)}
            | {"over_budget": sum(row.is_over_budget for row in rows)}
            | {"versions": ", ".join(sorted({row.release for row in rows if row.release}))}
            | {"self_reported": any(row.is_self_reported for row in rows)}
            | {"own_count": any(row.has_own_count for row in rows)}
            for env in self.envs
            for agent in self.agents
            if (cell := self.cell(env, agent)) and (rows := self.select([env], agent))
        ]
        overall = {agent: self.aggregate(self.scored, agent) for agent in self.agents}
        return {
            "name": self.name,
            "cells": cells,
            "overall": {
                agent: value
                and value._asdict()
                | {"over_budget": sum(r.is_over_budget for r in self.select(self.scored, agent))}
                | {"unfinished": sum(r.status != "ok" for r in self.select(self.scored, agent))}
                for agent, value in overall.items()
            },
            "alerts": self.alerts,
            "suite": self.ranking and self.ranking.to_dict(),
            "references": [row.to_dict() | {"words": row.record.get("words")} for row in self.references],
            "agents": [
                {
                    "agent": agent,
                    "envs": envs,
                    "algo": config["algo"],
                    "budget": config["steps"],
                    "settings": config["settings"],
                }
                for agent, config, envs in self._agents()
            ],
            "splits": [
                {
                    "env": env,
                    "agent": agent,
                    "split": split,
                    "metric": self._metric(env),
                    **self._median(env, runs)._asdict(),
                }
                | {"over_budget": sum(row.is_over_budget for row in runs)}
                for env, agent, by_split in self._by_split()
                for split, runs in by_split.items()
            ],
            "runs": [
                row.to_dict() | self._split_scores(row) | self._efficiency(row) | row.provenance()
                for row in self.rows
            ],
        }

    def _efficiency(self, row: Row) -> dict[str, float | None]:
        is_on_budget = self.ranking is None or row.agent in self.ranking.on_budget
        return efficiency.to_dict(row, compares=is_on_budget and row.env in self.scored)

    def _split_scores(self, row: Row) -> dict[str, float | None]:
        found = row.record.get("splits", {})
        return {
            f"{split}_{key}": found.get(split, {}).get(key)
            for key in ("score", "regret")
            for split in self.splits
        }

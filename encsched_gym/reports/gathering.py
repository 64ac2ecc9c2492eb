"""One summary of several study folders, tables of scores and our published results.

Runs share a row only if they ran the same env, and a column only if they are further runs of one agent.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from encsched_gym.envs.ids import short_name
from encsched_gym.envs.suites import SUITES, suite_budgets, suites_with
from encsched_gym.reports.summary import Summary
from encsched_gym.reports.tabulated import TabulatedRow, read_scores
from encsched_gym.studies.definition import Suite
from encsched_gym.studies.folder import Row
from encsched_gym.training.factory import EnvFactory
from encsched_gym.training.harness import factory_for

PUBLISHED = Path(__file__).with_name("published")
_IN_SUITES = {short_name(env_id): suite for suite, budgets in SUITES.items() for env_id in budgets}
_DECIDES_A_RUN = ("algo", "settings", "steps", "source_digest")


def _suite(name: str) -> Suite:
    return Suite(name, {short_name(env_id): steps for env_id, steps in suite_budgets(name).items()})


def published(name: str) -> Summary:
    suite = _suite(name)
    rows, references = (
        read_scores(PUBLISHED / name / file, is_self_reported=False)
        for file in ("runs.csv", "references.csv")
    )
    return Summary(name, rows, references, suite)


def _renamed(part: Summary, field: str, names: dict[str, str]) -> Summary:
    """With other names for some of its envs or agents."""

    def renamed(row: Row) -> Row:
        if field == "env":
            return replace(row, env=names.get(row.env, row.env))
        return replace(row, agent=names.get(row.agent, row.agent))

    references = list(map(renamed, part.references)) if field == "env" else part.references
    return replace(part, rows=list(map(renamed, part.rows)), references=references)


def _problems(part: Summary) -> dict[str, str]:
    """By env of a study: the id of a suite's env if it is that, unchanged, and else all that defines it."""
    in_study = (row for row in part.rows if not isinstance(row, TabulatedRow))
    configs = {row.env: row.record["config"] for row in in_study if row.record.get("config")}
    found = {}
    for env, config in configs.items():
        keywords = factory_for(config).keywords
        is_usual = suites_with(config["env"]) and EnvFactory(config["env"]).keywords == keywords
        found[env] = (
            config["env"] if is_usual else json.dumps([config["view"], keywords], sort_keys=True, default=str)
        )
    return found


def _with_common_envs(parts: list[Summary]) -> list[Summary]:
    """A suite's env gets its usual name. A name that stands for different problems gets its source's too."""
    by_part, meanings = list(map(_problems, parts)), defaultdict(set)
    for problems in by_part:
        for env, problem in problems.items():
            meanings[env].add(problem)

    def common_name(part: Summary, env: str, problem: str) -> str:
        if suites_with(problem) and (short_name(problem) == env or short_name(problem) not in part.envs):
            return short_name(problem)
        return f"{env} ({part.name})" if env in _IN_SUITES or len(meanings[env]) > 1 else env

    return [
        _renamed(part, "env", {env: common_name(part, env, problem) for env, problem in problems.items()})
        for part, problems in zip(parts, by_part, strict=True)
    ]


def _continues(earlier: list[Row], later: list[Row]) -> bool:
    """Whether these are other runs of the same agent, as when each job of a cluster writes a file."""

    def configs(rows: list[Row]) -> dict[str, list[object]]:
        stored = ((row.env, row.record.get("config")) for row in rows)
        return {env: [config.get(key) for key in _DECIDES_A_RUN] for env, config in stored if config}

    before, after = configs(earlier), configs(later)
    return (
        earlier[0].is_self_reported == later[0].is_self_reported
        and {(row.env, row.seed) for row in earlier}.isdisjoint((row.env, row.seed) for row in later)
        and all(before[env] == after[env] for env in before.keys() & after.keys())
    )


def _free(agent: str, source: str, taken: set[str]) -> str:
    """A name that is not taken, though a source may be the runs.csv of an earlier report."""
    name = f"{agent} ({source})"
    return _free(name, source, taken) if name in taken else name


def _with_distinct_agents(parts: list[Summary]) -> list[Summary]:
    """Different agents of one name each get the name of their first source too."""
    names: list[dict[str, str]] = [{} for _ in parts]
    for agent in (taken := {agent for part in parts for agent in part.agents}):
        runs = {
            index: part.select(part.envs, agent) for index, part in enumerate(parts) if agent in part.agents
        }
        groups: list[list[int]] = []
        for index, own in runs.items():
            fitting = (group for group in groups if all(_continues(runs[other], own) for other in group))
            if (group := next(fitting, None)) is None:
                groups.append([index])
            else:
                group.append(index)
        for group in groups if len(groups) > 1 else ():
            for index in group:
                names[index][agent] = _free(agent, parts[group[0]].name, taken)
    return [_renamed(part, "agent", own) for part, own in zip(parts, names, strict=True)]


def _only(envs: dict[str, int], part: Summary) -> Summary:
    rows, references = ([row for row in each if row.env in envs] for each in (part.rows, part.references))
    return replace(part, rows=rows, references=references)


def _suite_of(parts: list[Summary], is_needed: bool) -> str | None:
    envs = {env for part in parts for env in part.envs}
    suites = sorted({_IN_SUITES[env] for env in envs if env in _IN_SUITES})
    if is_needed and len(suites) != 1:
        cause = f"these scores are of both {' and '.join(suites)}" if suites else "no env of a suite is given"
        raise ValueError(f"results are published by suite, and {cause}; choose one with --suite")
    has_table = any(isinstance(row, TabulatedRow) for part in parts for row in part.rows)
    is_meant = is_needed or any(part.suite for part in parts) or (has_table and envs <= _IN_SUITES.keys())
    return suites[0] if is_meant and len(suites) == 1 else None


def combine(parts: list[Summary], with_published: bool, suite: str | None = None) -> Summary:
    """With a `suite`, all other envs are left out."""
    parts = _with_common_envs(parts)
    if suite is not None:
        parts = [_only(_suite(suite).budgets, part) for part in parts]
        if parts and not any(part.rows for part in parts):
            raise ValueError(f"none of these scores is on an env of the suite {suite}")
    suite = suite or _suite_of(parts, is_needed=with_published)
    parts = _with_distinct_agents(parts)
    name = ", ".join(part.name for part in parts)
    ours = Summary("", [])
    if with_published and suite is not None:
        taken = {agent for part in parts for agent in part.agents}
        ours = _renamed(
            published(suite), "agent", {agent: _free(agent, "published", taken) for agent in taken}
        )
    rows = [row for part in (*parts, ours) for row in part.rows]
    references: dict[tuple[str, str], Row] = {}
    for row in (row for part in (ours, *parts) for row in part.references):
        references.setdefault((row.env, row.agent), row)
    return Summary(
        name or ours.name,
        rows,
        list(references.values()),
        None if suite is None else _suite(suite),
        published=ours.agents if parts else [],
    )


def _read(path: Path) -> Summary:
    is_table = path.is_file() or (path.suffix.lower() == ".csv" and not path.exists())
    return Summary(path.stem, read_scores(path)) if is_table else Summary.read(path)


def gather(paths: Sequence[Path], with_published: bool = False, suite: str | None = None) -> Summary:
    distinct = list({path.resolve(): path for path in paths}.values())
    parts = list(map(_read, distinct))
    if len(parts) == 1 and distinct[0].is_dir() and not with_published and suite is None:
        return parts[0]
    names = [path.resolve().name if path.is_dir() else path.stem for path in distinct]
    parts = [
        replace(part, name=name if names.count(name) == 1 else path.as_posix())
        for part, name, path in zip(parts, names, distinct, strict=True)
    ]
    return combine(parts, with_published, suite)

"""A page for each built-in task. Every figure on it is computed as the site is built."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

import gymnasium as gym

import encsched_gym as es
from encsched_gym.cli.showing import describe
from encsched_gym.dynamics.protocol import any_dynamics
from encsched_gym.envs.ids import env_id, task_views, why_no_score
from encsched_gym.envs.suites import suites_with
from encsched_gym.evaluation.kinds import scorer_for
from encsched_gym.problems.parameters import parameters_of
from encsched_gym.problems.tasks import PROBES, SPLITS
from encsched_gym.solvers import shared_solution
from encsched_gym.tables import figure

_LONGEST_RUN = 3
"""Of numbered entries in an observation, that are written out."""


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _entries(names: Sequence[str]) -> str:
    parts = []
    for _, group in groupby(names, key=lambda name: bool(re.search(r"_\d+$", name))):
        run = [f"`{name}`" for name in group]
        is_long = len(run) > _LONGEST_RUN and re.search(r"\d`$", run[0])
        parts += [run[0], run[1], "...", run[-1]] if is_long else run
    return ", ".join(parts)


def _ids(name: str) -> str:
    rows = []
    for view in task_views(name):
        env = gym.make(own_id := env_id(name, view))
        suites = [f"{suite}, {es.suite_budgets(suite)[own_id]:,} steps" for suite in suites_with(own_id)]
        names = env.unwrapped.observation_names
        rows.append([f"`{own_id}`", f"{len(names)}: {_entries(names)}", "; ".join(suites) or "none"])
    space = env.action_space
    actions = (
        str(space)
        if space.shape == ()
        else f"MultiDiscrete: {space.nvec[0]} for each of {len(space)} sensors"
    )
    return (
        _table(["Id", "Observation", "[Suite](../reference/suites.md)"], rows)
        + f"\n\nThe actions are `{actions}`."
    )


def _truth(name: str, view: str) -> list[str]:
    problem = es.task(name, "test" if name in SPLITS else None)
    score = "yes" if (reason := why_no_score(name, view)) is None else f"no: {reason}"
    try:
        solution = shared_solution(problem, view)
    except es.LimitError:
        return [view, "unknown", "", "", score]
    reference = scorer_for(any_dynamics(problem, view), solution)
    if solution.exact:
        optimum = f"{solution.cost:.6f}, exact"
    elif isinstance(problem, es.Network):
        optimum = (
            f"at least {solution.lower_bound:.6f}; best known {figure(solution.cost, solution.stderr, 2)}"
        )
    else:
        optimum = f"{solution.cost:.9f}, or less by up to {solution.upper_bound - solution.lower_bound:.1e}"
    return [view, optimum, solution.method, f"{reference.cost + reference.trivial_regret.value:.6f}", score]


def _spans(parts: Sequence[es.Problem]) -> dict[str, str]:
    """The least and the most of each parameter that all parts have."""
    tables, spans = [parameters_of(part) for part in parts], {}
    for key in tables[0]:
        if all(key in table for table in tables):
            low, high = (extreme(table[key] for table in tables) for extreme in (min, max))
            spans[key] = f"{low:g}" + f" to {high:g}" * (high > low)
    return spans


def _parameters(name: str) -> str:
    if isinstance(problem := es.task(name), es.Problem):
        return f"```text\n{describe(problem)}\n```"
    if isinstance(problem, es.Network):
        about, columns = (
            f"The capacity is {problem.capacity:g}",
            {f"{len(problem.sensors)} sensors": problem.sensors},
        )
    else:
        about = f"The member's parameters are {'shown' if problem.shown else 'not shown'}"
        splits = {split: es.task(name, split).members for split in SPLITS.get(name, [None])}
        columns = {
            f"{len(own)} members" + f" of `{split}`" * bool(split): own for split, own in splits.items()
        }
    spans = list(map(_spans, columns.values()))
    table = _table(["Parameter", *columns], ([f"`{key}`", *(own[key] for own in spans)] for key in spans[0]))
    more = f"`encsched show {name} --part 0` prints one in full."
    return f"{about}, and the horizon is {problem.horizon or 'endless'}. {more}\n\n{table}"


def task_page(name: str) -> str:
    header = ["View", "Optimal cost", "Method", "Best trivial cost", "Has a score"]
    parts = [
        f"# {name}",
        f"What it tests: **{PROBES[name]}**.",
        "## Ids and observations",
        _ids(name),
        "## Ground truth" + " of the test split" * (name in SPLITS),
        _table(header, (_truth(name, view) for view in task_views(name))),
        "## Parameters",
        _parameters(name),
    ]
    return "\n\n".join(parts) + "\n"

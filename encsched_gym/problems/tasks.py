"""The built-in tasks, and the ways to name a problem."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from encsched_gym.errors import unknown
from encsched_gym.problems.channels import Action
from encsched_gym.problems.family import Family
from encsched_gym.problems.kinds import AnyProblem, build, not_single
from encsched_gym.problems.network import Network
from encsched_gym.problems.problem import Problem, build_problem

ProblemLike = Problem | Network | Family | str | os.PathLike[str] | Mapping[str, object]


class Task(NamedTuple):
    probes: str
    keywords: dict[str, object]


def _scalar(A: float) -> dict[str, object]:
    return {"A": A, "C": 1, "Q": 1, "R": 1}


def _two_states(A: list[list[float]]) -> dict[str, object]:
    return {"A": A, "C": [1, 0], "Q": 1, "R": 1}


def _bursts(recover: float, fail: float, bad_rate: float) -> dict[str, object]:
    """A channel with a bad state and a good one."""
    return {"transition": [[1 - recover, recover], [fail, 1 - fail]], "rates": [bad_rate, 0.9]}


def _encryption(horizon: int | None, *values: object) -> dict[str, object]:
    keys = ("bob_rate", "eve_rate", "bob_factor", "eve_factor", "encryption_cost", "beta")
    return {"horizon": horizon, **dict(zip(keys, values, strict=True))}


_PAPER = {"A": [[1.5, 0], [0, 0.9]], "C": [1, 0], "Q": 0.5, "R": 0.6}

TASKS = {
    "paper": Task("the published case", _PAPER | _encryption(6, 0.7, 0.7, 0.9, 0.18, 6, 0.5)),
    "balanced": Task("basic learning", _scalar(1.1) | _encryption(12, 0.6, 0.6, 0.3, 0.2, 0.9, 0.45)),
    "memory": Task("memory", _scalar(1.19) | _encryption(12, 0.55, 0.5, 0.1, 0.35, 1.35, 0.5)),
    "erasure": Task(
        "rare, large payoffs",
        {"A": [[1.2, 0.2], [0.3, 0.8]], "C": [1, 1], "Q": 1, "R": 1}
        | _encryption(12, 0.6, 0.6, 0, 0, 0, 0.7),
    ),
    "needle": Task("a small gain under a huge return", _PAPER | _encryption(16, 0.7, 0.7, 0.9, 0.18, 6, 0.5)),
    "long": Task("long episodes", _scalar(1.05) | _encryption(200, 0.8, 0.7, 0.4, 0.3, 0.2, 0.6)),
    "three-modes": Task(
        "a third action",
        _two_states([[1.1, 0.2], [0, 0.85]])
        | {"horizon": 12, "bob_rate": 0.55, "eve_rate": 0.75, "beta": 0.6}
        | {"actions": [Action("plain", 1, 1), Action("encrypt", 0.65, 0.4, 5.2, 1), Action("silent", 0, 0)]},
    ),
    "budget": Task(
        "saving for later", _scalar(1.25) | _encryption(16, 0.65, 0.6, 0.3, 0.15, 2.6, 0.5) | {"budget": 6}
    ),
    "bursty": Task(
        "correlated losses",
        _two_states([[1, 0.5], [-0.2, 1]])
        | _encryption(12, _bursts(0.3, 0.25, 0.1), _bursts(0.15, 0.2, 0.15), 0.2, 0.15, 2.9, 0.45),
    ),
    "endless": Task("the long-run mean", _scalar(1.04) | _encryption(None, 0.55, 0.75, 0.7, 0.35, 0.9, 0.5)),
    "haystack": Task(
        "a small gain under a far larger return", _PAPER | _encryption(22, 0.7, 0.7, 0.9, 0.18, 6, 0.5)
    ),
    "patience": Task(
        "a late payoff in long episodes", _scalar(1.03) | _encryption(100, 0.6, 0.7, 0.25, 0.12, 2, 0.55)
    ),
}


NETWORKS = {
    "trio": "sharing, with an exact optimum",
    "fleet": "many sensors",
    "radio": "many sensors with three actions",
    "uplink": "classic scheduling without an end",
    "convoy": "many sensors without an end",
}
"""What each probes. Their parameters are the problem files in `networks/`."""
ENDLESS_NETWORKS = ("uplink", "convoy")
FAMILIES = {"varied": "generalisation", "scarce": "generalisation from few members", "probe": "exploration"}
"""Likewise, in `families/`."""
SPLITS = dict.fromkeys(("varied", "scarce"), ("train", "test", "shifted"))
"""Each has a file. The first is the default."""
HEADLINE = "test"
"""The split that suites and studies score."""
_SHARED_SPLITS = {"scarce-test": "varied-test", "scarce-shifted": "varied-shifted"}
PROBES = {name: each.probes for name, each in TASKS.items()} | NETWORKS | FAMILIES
KINDS: dict[str, Mapping[str, object]] = {"problem": TASKS, "network": NETWORKS, "family": FAMILIES}


def tasks(kind: str = "problem") -> list[str]:
    """The names of the built-in tasks of one kind.

    Args:
        kind: "problem" for a single sensor, "network" or "family".

    Returns:
        Names that `task` takes.

    Raises:
        ValueError: If there is no such kind.

    Examples:
        >>> es.tasks("network")
        ['trio', 'fleet', 'radio', 'uplink', 'convoy']
    """
    if kind not in KINDS:
        raise unknown("kind of task", kind, KINDS)
    return list(KINDS[kind])


def _no_splits(source: object) -> ValueError:
    return ValueError(f"split needs a task that has splits ({', '.join(SPLITS)}) by name, got {source!r}")


def task(name: str, split: str | None = None) -> AnyProblem:
    """A built-in task.

    Args:
        name: One of those that `tasks` lists.
        split: Of `varied` or `scarce`: "train", which is the default, "test" or "shifted".

    Returns:
        Its `Problem`, `Network` or `Family`.

    Raises:
        ValueError: If there is no such task or split.

    Examples:
        >>> es.task("paper").horizon
        6
    """
    if name not in PROBES:
        raise unknown("task", name, PROBES)
    if name not in SPLITS:
        if split is not None:
            raise _no_splits(name)
        return _built_in(name)
    if split not in (None, *SPLITS[name]):
        raise unknown("split", split, SPLITS[name])
    file = f"{name}-{split or SPLITS[name][0]}"
    return _built_in(_SHARED_SPLITS.get(file, file))


def split_of(problem: AnyProblem) -> str | None:
    """Which split of a built-in task it is. None for any other problem, and for a task that was changed."""
    if not isinstance(problem, Family) or not problem.shown:
        return None
    smallest = task("scarce")  # all splits show its parameters, and the others take a second to read
    if not isinstance(smallest, Family) or problem.parameters != smallest.parameters:
        return None
    splits = ((name, split) for name in reversed(SPLITS) for split in SPLITS[name])
    return next((split for name, split in splits if problem == task(name, split)), None)


@cache
def _built_in(name: str) -> AnyProblem:
    if name in TASKS:
        return build_problem(TASKS[name].keywords)
    return as_any(Path(__file__).with_name("networks" if name in NETWORKS else "families") / f"{name}.toml")


def as_any(source: ProblemLike, **changes: object) -> AnyProblem:
    """A problem from itself, a task's name, a file or a dict of keywords, with `changes` on top.

    `split` among them chooses that of a task.
    """
    split = changes.pop("split", None)
    if isinstance(source, str) and not Path(source).suffix:
        source = task(source, None if split is None else str(split))
    elif split is not None:
        raise _no_splits("a dict" if isinstance(source, Mapping) else source)
    if isinstance(source, Mapping):
        return build(source, changes)
    if isinstance(source, AnyProblem):
        return source.replace(**changes) if changes else source
    if isinstance(source, str | os.PathLike):
        from encsched_gym.problems.files.loading import load_problem

        return load_problem(source, **changes)
    raise TypeError(
        f"problem must be a Problem, a Network, a Family, a task's name, a path or a dict, got {source!r}"
    )


def as_problem(source: ProblemLike, **changes: object) -> Problem:
    """`as_any`, where only a single sensor will do."""
    if not isinstance(problem := as_any(source, **changes), Problem):
        raise not_single(problem)
    return problem

"""A problem as named numbers, which a family can show, and can draw from ranges.

| Keyword | Its parameters |
|---|---|
| A matrix | `A` if it is 1x1, else `A_0_1` by row and column. Q and R have only their upper triangle |
| A channel | `bob_rate`, or for a Markov channel `bob_rate_0` by state and `bob_transition_0_1` |
| `actions` | `bob_factor_1`, `eve_factor_1`, `cost_1` and `energy_1`, by the action's number |
| Any other but the horizon | Its own name |
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import reduce
from operator import getitem

import numpy as np

from encsched_gym.problems.channels import MarkovChannel
from encsched_gym.problems.problem import Problem, build_problem, overlaid

MATRICES, COVARIANCES = ("A", "C", "Q", "R", "G"), ("Q", "R")
Place = tuple[str | int, ...]
"""The keys that lead to a number in `Problem.to_dict()`."""


def is_rate_or_factor(name: str) -> bool:
    return re.match("(bob|eve)_(rate|transition|factor)", name) is not None


def is_fraction(name: str) -> bool:
    return is_rate_or_factor(name) or name in ("beta", "discount")


def can_be_negative(name: str) -> bool:
    return name.partition("_")[0] in (*MATRICES, "cost")


def shapes_of(problem: Problem) -> dict[str, tuple[int, ...]]:
    """Of the matrices that it has."""
    return {key: matrix.shape for key in MATRICES if (matrix := getattr(problem, key)) is not None}


def _places(problem: Problem) -> Iterator[tuple[str, Place]]:
    for key, shape in shapes_of(problem).items():
        for row, column in np.ndindex(shape):
            if row <= column or key not in COVARIANCES:
                yield key if shape == (1, 1) else f"{key}_{row}_{column}", (key, row, column)
    for side in ("bob", "eve"):
        key = f"{side}_rate"
        if not isinstance(channel := getattr(problem, key), MarkovChannel):
            yield key, (key,)
            continue
        states = range(len(channel.rates))
        yield from ((f"{key}_{state}", (key, "rates", state)) for state in states)
        yield from ((f"{side}_transition_{i}_{j}", (key, "transition", i, j)) for i in states for j in states)
    yield "beta", ("beta",)
    if problem.bob_factor is not None:
        yield from ((key, (key,)) for key in ("bob_factor", "eve_factor", "encryption_cost"))
    else:
        for number in range(len(problem.actions)):
            for key in ("bob_factor", "eve_factor", "cost", "energy"):
                yield f"{key}_{number}", ("actions", number, key)
    if problem.budget is not None:
        yield "budget", ("budget",)
    yield "discount", ("discount",)


def parameters_of(problem: Problem) -> dict[str, float]:
    """In the order in which they are shown."""
    table = problem.to_dict()
    return {name: reduce(getitem, place, table) for name, place in _places(problem)}  # type: ignore[misc, arg-type]


def with_parameters(problem: Problem, values: Mapping[str, float]) -> Problem:
    table, places = problem.to_dict(), dict(_places(problem))
    for name, value in values.items():
        *way, last = places[name]
        reduce(getitem, way, table)[last] = value  # type: ignore[index, arg-type]
        if way and way[0] in COVARIANCES:
            table[str(way[0])][last][way[1]] = value
    return build_problem(table)


def with_listed_actions(problem: Problem) -> Problem:
    """The same problem, with `actions` in place of the keywords of encryption."""
    return build_problem(overlaid(problem.to_dict(), {"actions": [asdict(a) for a in problem.actions]}))

"""The three kinds of problem, and which of them some keywords describe."""

from collections.abc import Mapping
from typing import TypeAlias

from encsched_gym.problems.family import FAMILY_KEYWORDS, Family, build_family
from encsched_gym.problems.network import NETWORK_KEYWORDS, Network, build_network
from encsched_gym.problems.problem import Problem, build_problem

AnyProblem: TypeAlias = Problem | Network | Family
OWN_KEYWORDS: dict[str, tuple[str, ...]] = {
    "problem": (),
    "network": NETWORK_KEYWORDS,
    "family": FAMILY_KEYWORDS,
}
"""By kind: what it takes besides the keywords of `Problem`."""


def kind_of(problem: AnyProblem | Mapping[str, object]) -> str:
    """Of a problem, or of the one that some keywords describe."""
    if isinstance(problem, Mapping):
        return "family" if "members" in problem else "network" if "sensors" in problem else "problem"
    return (
        "family" if isinstance(problem, Family) else "network" if isinstance(problem, Network) else "problem"
    )


def build(keywords: Mapping[str, object], changes: Mapping[str, object] | None = None) -> AnyProblem:
    """A problem of the kind that the keywords describe, with `changes` on top."""
    if (kind := kind_of(keywords)) == "problem":
        return build_problem(keywords, changes)
    return build_network(keywords, changes) if kind == "network" else build_family(keywords, changes)


def not_single(problem: AnyProblem) -> TypeError:
    """The error for what only a `Problem` can do."""
    hint = "; pass one of its members" if isinstance(problem, Family) else ""
    return TypeError(f"this is for a single sensor's problem, and was given a {kind_of(problem)}{hint}")

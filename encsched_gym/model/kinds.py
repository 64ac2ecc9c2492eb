"""The kinds of problem. Each layer chooses between them once, at its entrance."""

from collections.abc import Mapping
from typing import TypeAlias

from encsched_gym.model.dynamics import Dynamics, dynamics_for
from encsched_gym.model.family import FAMILY_KEYWORDS, Family, build_family
from encsched_gym.model.family_dynamics import FamilyDynamics, family_dynamics
from encsched_gym.model.network import NETWORK_KEYWORDS, Network, build_network
from encsched_gym.model.network_dynamics import NetworkDynamics, network_dynamics
from encsched_gym.model.problem import Problem, build_problem

AnyProblem: TypeAlias = Problem | Network | Family
AnyDynamics: TypeAlias = Dynamics | NetworkDynamics | FamilyDynamics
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


def any_dynamics(problem: AnyProblem, view: str) -> AnyDynamics:
    if isinstance(problem, Family):
        return family_dynamics(problem, view)
    return network_dynamics(problem, view) if isinstance(problem, Network) else dynamics_for(problem, view)


def not_single(problem: AnyProblem) -> TypeError:
    """The error for what only a `Problem` can do."""
    hint = "; pass one of its members" * isinstance(problem, Family)
    return TypeError(f"this is for a single sensor's problem, and was given a {kind_of(problem)}{hint}")


def single(dynamics: AnyDynamics) -> Dynamics:
    if not isinstance(dynamics, Dynamics):
        raise not_single(dynamics.problem)
    return dynamics

"""The kinds of problem. Each layer chooses between them once, at its entrance."""

from collections.abc import Mapping
from typing import TypeAlias

from encsched_gym.model.dynamics import Dynamics, dynamics_for
from encsched_gym.model.network import Network, build_network, is_network
from encsched_gym.model.network_dynamics import NetworkDynamics, network_dynamics
from encsched_gym.model.problem import Problem, build_problem

AnyProblem: TypeAlias = Problem | Network
AnyDynamics: TypeAlias = Dynamics | NetworkDynamics
NOT_FOR_NETWORKS = "this is for a single sensor's problem, and was given a network"


def build(keywords: Mapping[str, object], changes: Mapping[str, object] | None = None) -> AnyProblem:
    """A problem of the kind that the keywords describe, with `changes` on top."""
    return (build_network if is_network(keywords) else build_problem)(keywords, changes)


def any_dynamics(problem: AnyProblem, view: str) -> AnyDynamics:
    return network_dynamics(problem, view) if isinstance(problem, Network) else dynamics_for(problem, view)


def single(dynamics: AnyDynamics) -> Dynamics:
    if isinstance(dynamics, NetworkDynamics):
        raise TypeError(NOT_FOR_NETWORKS)
    return dynamics

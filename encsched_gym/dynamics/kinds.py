"""The dynamics of whichever kind of problem."""

from typing import TypeAlias

from encsched_gym.dynamics.family import FamilyDynamics, family_dynamics
from encsched_gym.dynamics.network import NetworkDynamics, network_dynamics
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.problems.family import Family
from encsched_gym.problems.kinds import AnyProblem, not_single
from encsched_gym.problems.network import Network

Dynamics: TypeAlias = ProblemDynamics | NetworkDynamics | FamilyDynamics


def any_dynamics(problem: AnyProblem, view: str) -> Dynamics:
    if isinstance(problem, Family):
        return family_dynamics(problem, view)
    return network_dynamics(problem, view) if isinstance(problem, Network) else dynamics_for(problem, view)


def single(dynamics: Dynamics) -> ProblemDynamics:
    if not isinstance(dynamics, ProblemDynamics):
        raise not_single(dynamics.problem)
    return dynamics

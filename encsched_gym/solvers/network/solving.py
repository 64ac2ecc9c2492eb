"""Solve a network, with or without a horizon."""

import time
from functools import lru_cache

from encsched_gym.dynamics.network import NetworkDynamics, network_dynamics
from encsched_gym.errors import LimitError
from encsched_gym.problems.network import Network
from encsched_gym.solvers.bounds import TIME_LIMIT, Goal
from encsched_gym.solvers.network import finite, rules
from encsched_gym.solvers.network.endless import solving as endless
from encsched_gym.solvers.network.solved import SolvedNetwork

MAX_KNAPSACK = 1e8
"""Sensors times units of capacity."""
_METHODS = ["auto", "exact", "bounded"]


def _checked_dynamics(network: Network) -> NetworkDynamics:
    capacity = (dynamics := network_dynamics(network)).capacity
    if not capacity.is_slack and len(dynamics.sensors) * capacity.supply > MAX_KNAPSACK:
        raise LimitError(
            f"the capacity is {capacity.supply} times the energies' common unit of {capacity.unit:g}, and "
            f"with these sensors the limit is {MAX_KNAPSACK / len(dynamics.sensors):.0f}; round the energies"
        )
    return dynamics


def solve_network(network: Network, tolerance: float | None, time_limit: float, method: str) -> SolvedNetwork:
    if method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS} for a network, got {method!r}")
    kind = endless if network.horizon is None else finite
    goal = Goal(tolerance or kind.DEFAULT_TOLERANCE, time.monotonic() + time_limit)
    solved: SolvedNetwork = kind.solve(_checked_dynamics(network), goal, method)
    return solved


@lru_cache(maxsize=3)
def shared_solved(network: Network) -> SolvedNetwork:
    """With the defaults, kept for the next caller."""
    return solve_network(network, None, TIME_LIMIT, "auto")


@lru_cache(maxsize=3)
def index_rule(network: Network) -> rules.Rule:
    """At the prices of the lower bound, also where the network can be solved exactly."""
    solved = shared_solved(network)
    if isinstance(solved, endless.SolvedEndless):
        return rules.index(solved.relaxation, solved.dynamics)
    assert isinstance(solved, finite.SolvedFinite)
    goal = Goal(finite.DEFAULT_TOLERANCE, time.monotonic() + TIME_LIMIT)
    return rules.index(finite.relaxation_of(solved, goal), solved.dynamics)

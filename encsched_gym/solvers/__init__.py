"""The optimum of a problem under a view.

`solve` picks a method from `full/`, `belief/` or `network/`. The modules beside them are what those share:
`exact` and `shaping` for a finite horizon; `finiteness`, `capping`, `iteration` and `endless` otherwise.
"""

import time
import warnings
from functools import lru_cache

from encsched_gym.errors import AccuracyWarning
from encsched_gym.model.dynamics import dynamics_for
from encsched_gym.model.fields import number
from encsched_gym.model.kinds import AnyProblem
from encsched_gym.model.network import Network
from encsched_gym.model.network_dynamics import network_dynamics
from encsched_gym.model.problem import Problem
from encsched_gym.model.tasks import ProblemLike, as_any
from encsched_gym.solvers.belief import tree
from encsched_gym.solvers.bounds import TIME_LIMIT
from encsched_gym.solvers.full.finite import solve_finite
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.solution import Solution


def solve(
    problem: ProblemLike,
    view: str = "full",
    *,
    tolerance: float | None = None,
    time_limit: float = TIME_LIMIT,
    method: str = "auto",
) -> Solution:
    """Find the optimal policy and its cost: exactly where that is possible, else between proven bounds.

    Args:
        problem: A Problem, a Network, a task's name, a path or a dict.
        view: "full", "belief", "hidden" or "blind".
        tolerance: The relative gap at which a bounded solve stops. docs/solvers.md lists the defaults.
        time_limit: Seconds after which a bounded solve returns the bounds that it has, with a warning.
        method: "exact" refuses what it cannot enumerate, and "bounded" never enumerates beliefs or a
            network's joint states.
    """
    if tolerance is not None and number("tolerance", tolerance) <= 0:
        raise ValueError(f"tolerance must be positive, got {tolerance}")
    number("time_limit", time_limit, low=0)
    if isinstance(problem := as_any(problem), Network):
        from encsched_gym.solvers.network.solution import NetworkSolution
        from encsched_gym.solvers.network.solving import solve_network

        network_dynamics(problem, view)  # refuses another view
        solution: Solution = NetworkSolution(solve_network(problem, tolerance, time_limit, method))
    else:
        dynamics, solved_view = dynamics_for(problem, view), "belief" if view == "hidden" else view
        solution = Solution(dynamics, _method(problem, solved_view, tolerance, time_limit, method))
    for note in solution.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return solution


def _method(problem: Problem, view: str, tolerance: float | None, time_limit: float, method: str) -> Method:
    dynamics = dynamics_for(problem, view)
    can_be_exact = problem.horizon is not None
    can_be_bounded = view == "belief" or problem.horizon is None
    allowed = ["auto"] + ["exact"] * can_be_exact + ["bounded"] * can_be_bounded
    if method not in allowed:
        raise ValueError(f"method must be one of {allowed} for this problem and view, got {method!r}")
    deadline = time.monotonic() + time_limit
    # A solver is imported only when it is chosen, because some load parts of SciPy that are slow to import.
    if view == "full" and problem.horizon is None:
        from encsched_gym.solvers.full import endless as full_endless

        return full_endless.solve_endless(dynamics, tolerance, deadline)
    if view == "full":
        return solve_finite(dynamics)
    if problem.horizon is None:
        from encsched_gym.solvers.belief import endless as belief_endless

        return belief_endless.solve_endless(dynamics, tolerance, deadline)
    if view == "blind" or method == "exact" or (method == "auto" and tree.fits(dynamics)):
        return tree.solve_tree(dynamics)
    from encsched_gym.solvers.belief.long import solve_long

    return solve_long(dynamics, tolerance, deadline)


@lru_cache(maxsize=4)
def _shared_method(problem: Problem, view: str) -> Method:
    return _method(problem, view, None, TIME_LIMIT, "auto")


def shared_solution(problem: AnyProblem, view: str) -> Solution:
    """`solve` with its defaults, kept for the next caller. Its notes are the caller's to pass on."""
    if isinstance(problem, Network):
        from encsched_gym.solvers.network.solution import NetworkSolution
        from encsched_gym.solvers.network.solving import shared_solved

        return NetworkSolution(shared_solved(problem, "auto"))
    return Solution(
        dynamics_for(problem, view), _shared_method(problem, "belief" if view == "hidden" else view)
    )

"""The optimum of a problem under a view.

`solve` picks a method from `full/`, `belief/`, `network/` or `family/`. The modules beside them are what they
share: `exact` and `shaping` for a finite horizon; else `finiteness`, `capping`, `iteration` and `endless`.
"""

import warnings
from functools import lru_cache

from encsched_gym.dynamics.network import network_dynamics
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.errors import AccuracyWarning
from encsched_gym.problems.family import Family
from encsched_gym.problems.fields import number
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.problems.network import Network
from encsched_gym.problems.problem import Problem
from encsched_gym.problems.tasks import ProblemLike, as_any
from encsched_gym.progress import solving
from encsched_gym.solvers.bounds import TIME_LIMIT
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.single import SolvedProblem, solve_problem, solved_view
from encsched_gym.solvers.solution import Solution, warnings_of


def solve(
    problem: ProblemLike,
    view: str = "full",
    *,
    tolerance: float | None = None,
    time_limit: float = TIME_LIMIT,
    method: str = "auto",
    progress: bool = True,
) -> Solution:
    """Find the optimal policy and its cost: exactly where that is possible, else between proven bounds.

    Args:
        problem: A Problem, a Network, a Family, a task's name, a path or a dict.
        view: "full", "belief", "hidden" or "blind".
        tolerance: The relative gap at which a bounded solve stops. The manual lists the defaults.
        time_limit: Seconds, 60 by default, after which a bounded solve warns and returns its bounds.
        method: "exact" refuses what it cannot enumerate, and "bounded" never enumerates beliefs or a
            network's joint states.
        progress: Whether a solve that takes more than two seconds says how far it is, on standard error.

    Returns:
        The optimal policy, with its cost and bounds.

    Raises:
        LimitError: If the problem is too large for every method allowed.
        InfiniteCostError: If an endless problem has no finite optimum.
        ValueError: If the view or the method does not apply to the problem.

    Warns:
        AccuracyWarning: If it stopped before `tolerance`, or round-off matters.

    Examples:
        >>> solution = es.solve("paper")
        >>> round(solution.cost, 6), solution.exact
        (-17.514823, True)
    """
    require_options(tolerance, time_limit)
    with solving(progress):
        solution = _solution(as_any(problem), view, tolerance, time_limit, method)
    for note in warnings_of(solution):
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return solution


def require_options(tolerance: float | None, time_limit: float) -> None:
    if tolerance is not None and number("tolerance", tolerance) <= 0:
        raise ValueError(f"tolerance must be positive, got {tolerance}")
    number("time_limit", time_limit, low=0)


def _solution(
    problem: AnyProblem, view: str, tolerance: float | None, time_limit: float, method: str
) -> Solution:
    if isinstance(problem, Network):
        from encsched_gym.solvers.network.solving import solve_network

        network_dynamics(problem, view)  # refuses another view
        return Solution(solve_network(problem, tolerance, time_limit, method))
    if isinstance(problem, Family):
        from encsched_gym.solvers.family.solving import solve_family

        return Solution(solve_family(problem, view, tolerance, time_limit, method))
    dynamics, solved = dynamics_for(problem, view), dynamics_for(problem, solved_view(view))
    return Solution(SolvedProblem(dynamics, solve_problem(solved, tolerance, time_limit, method)))


@lru_cache(maxsize=4)
def _shared_method(problem: Problem, view: str) -> Method:
    return solve_problem(dynamics_for(problem, view), None, TIME_LIMIT, "auto")


@solving()
def shared_solution(problem: AnyProblem, view: str) -> Solution:
    """`solve` with its defaults, kept for the next caller. Its notes are the caller's to pass on."""
    if isinstance(problem, Network):
        from encsched_gym.solvers.network.solving import shared_solved

        return Solution(shared_solved(problem))
    if isinstance(problem, Family):
        from encsched_gym.solvers.family.solving import shared_family

        return Solution(shared_family(problem, view))
    return Solution(SolvedProblem(dynamics_for(problem, view), _shared_method(problem, solved_view(view))))

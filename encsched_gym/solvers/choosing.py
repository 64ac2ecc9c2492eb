"""Choose the method for a single problem."""

import time

from encsched_gym.model.dynamics import Dynamics
from encsched_gym.solvers.belief import tree
from encsched_gym.solvers.full.finite import solve_finite
from encsched_gym.solvers.method import Method


def solved_view(view: str) -> str:
    """The hidden view shares the belief view's optimum."""
    return "belief" if view == "hidden" else view


def solve_problem(dynamics: Dynamics, tolerance: float | None, time_limit: float, method: str) -> Method:
    """The arguments are those of `solve`, and the view is a `solved_view`."""
    problem, view = dynamics.problem, dynamics.view.name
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

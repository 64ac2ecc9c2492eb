"""Solve a single problem: choose the method, and answer questions about observations."""

import time
from dataclasses import replace

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.policy_types import MemoryPolicy
from encsched_gym.solvers.belief import tree
from encsched_gym.solvers.full.finite import solve_finite
from encsched_gym.solvers.method import Method, by_step


def solved_view(view: str) -> str:
    """The hidden view shares the belief view's optimum."""
    return "belief" if view == "hidden" else view


def solve_problem(
    dynamics: ProblemDynamics, tolerance: float | None, time_limit: float, method: str
) -> Method:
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


def remembering_policy(method: Method, shown: ProblemDynamics) -> MemoryPolicy:
    """For the hidden or the full view. It rebuilds what it needs of the belief from past actions.

    Its memory is the last action (-1 at first), then what it knew before that action: the history if the
    method is enumerated, or else Eve's moments.
    """
    dynamics, shows_last_action = method.dynamics, "last_action" in shown.view.columns
    blank = np.zeros((1, 1)) if method.enumerated else dynamics.eve_moments.start(1)

    def act(observations: Array, memory: Floats) -> tuple[Ints, Floats]:
        states = shown.view.read(observations)
        has_begun = memory[:, 0] >= 0 if dynamics.horizon is None else states.step > 0
        last = states.last_action if shows_last_action else memory[:, 0].astype(np.intp)
        before = memory[:, 1:].reshape(len(memory), *blank.shape[1:])
        known: Array
        if method.enumerated:
            known = (before[:, 0].astype(np.intp) * dynamics.effects + dynamics.effect[last]) * has_begun
            states = replace(states, node=known)
        else:
            known = dynamics.update_eve(before, last) * has_begun[:, None, None]
            states = replace(states, eve_moments=known)
        actions = by_step(states, method.decide)
        remembered = np.zeros(len(actions)) if shows_last_action else actions
        return actions, np.column_stack([remembered, known.reshape(len(known), -1)]).astype(float)

    return MemoryPolicy(act, np.append(-1.0, blank), batched=True)

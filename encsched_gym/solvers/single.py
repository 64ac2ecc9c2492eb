"""Solve a single problem: choose the method, and answer questions about observations."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy
from encsched_gym.solvers.belief import tree
from encsched_gym.solvers.bounds import Bounds
from encsched_gym.solvers.full.finite import solve_finite
from encsched_gym.solvers.method import Method, by_step, one_or_many
from encsched_gym.solvers.thresholds.tables import Thresholds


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
    allowed = ["auto"] + (["exact"] if can_be_exact else []) + (["bounded"] if can_be_bounded else [])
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


@dataclass(frozen=True, eq=False)
class SolvedProblem:
    """A `Solved`. In the hidden view, `method` is that of the belief view."""

    dynamics: ProblemDynamics
    method: Method
    stderr = 0.0

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def bounds(self) -> Bounds:
        return self.method.bounds

    @property
    def is_enumerated(self) -> bool:
        return self.method.enumerated

    @property
    def details(self) -> dict[str, object]:
        return {}

    def parts(self) -> tuple[()]:
        return ()

    def policy(self) -> BatchedPolicy | MemoryPolicy:
        if self.dynamics.view.name == "hidden":
            return remembering_policy(self.method, self.dynamics)
        return BatchedPolicy(partial(one_or_many, partial(self._answer, self.method.decide)))

    def values(self, observations: Floats) -> Floats:
        return self._answer(self.method.values, observations)

    def advantages(self, observations: Floats) -> Floats:
        return self._answer(self.method.advantages, observations)

    def thresholds(self) -> Thresholds:
        return self.method.thresholds()

    def _answer(self, question: Callable[[int, States], Array], observations: Floats) -> Array:
        method = self.method
        hidden, belief = ((len(each.view.names),) for each in (self.dynamics, method.dynamics))
        if hidden != belief and observations.shape[1:] == hidden:
            raise ValueError("a hidden observation does not determine a value; pass a belief observation")
        states = method.dynamics.view.read(observations)
        return by_step(states, lambda step, at_step: question(step, method.complete(step, at_step)))

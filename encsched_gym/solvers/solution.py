"""The public face of a solved problem."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Array
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy
from encsched_gym.problems.kinds import AnyProblem, not_single
from encsched_gym.problems.problem import Problem
from encsched_gym.solvers.bounds import Bounds
from encsched_gym.solvers.method import Method, by_step
from encsched_gym.solvers.single import remembering_policy
from encsched_gym.solvers.thresholds.tables import Thresholds


class Solution:
    """The optimum of a problem under a view. `solve` makes one.

    Attributes:
        problem: What was solved.
        view: Under which view.
        method: The name of the method.
        exact: Whether `cost` is the optimum itself, and not a bound on it.
        cost: The optimal cost. After a bounded solve it is the upper bound, which `policy` achieves.
        lower_bound: The optimum is no lower. It equals `cost` if `exact`.
        upper_bound: The optimum is no higher.
        stderr: The standard error of `cost`. It is 0 except for a network.
        converged: False if a bounded solve stopped before its tolerance.
        notes: Whatever limits the accuracy, in words.
    """

    def __init__(self, dynamics: ProblemDynamics, method: Method) -> None:
        self._dynamics, self._method = dynamics, method
        self._describe(dynamics.problem, dynamics.view.name, method.name, method.bounds, method.enumerated)

    def _describe(
        self, problem: AnyProblem, view: str, method: str, bounds: Bounds, enumerated: bool
    ) -> None:
        self.problem, self.view, self.method = problem, view, method
        self.cost, self.lower_bound, self.upper_bound = map(float, (bounds.cost, bounds.lower, bounds.upper))
        self.exact, self.stderr = enumerated and not bounds.notes, 0.0
        self.converged, self.notes = bounds.converged, bounds.notes

    @cached_property
    def policy(self) -> BatchedPolicy | MemoryPolicy:
        """Maps an observation to the best action. Of equally good ones it takes the lowest.

        In the hidden view it has memory, so call it on an episode's observations in order.
        """
        if self.view == "hidden":
            return remembering_policy(self._method, self._dynamics)
        return BatchedPolicy(lambda observations: self._answer(self._method.decide, observations))

    def value(self, observation: ArrayLike) -> Array:
        """The optimal cost to go from one observation, or from each row of many.

        Args:
            observation: One, or a row for each of many.

        Returns:
            A cost for each.

        Raises:
            ValueError: If it is no observation of this view.
            LimitError: If an age in it lies beyond what was solved.
        """
        return self._answer(self._method.values, observation)

    def q_values(self, observation: ArrayLike) -> Array:
        """The cost to go of taking each action and acting optimally afterwards.

        Args:
            observation: One, or a row for each of many.

        Returns:
            A cost for each action, along the last axis.

        Raises:
            ValueError: If it is no observation of this view.
            LimitError: If an age in it lies beyond what was solved.
        """
        return np.asarray(self.value(observation))[..., None] + self.advantages(observation)

    def advantages(self, observation: ArrayLike) -> Array:
        """`q_values` minus `value`, which stays accurate where those two are huge.

        Args:
            observation: One, or a row for each of many.

        Returns:
            For each action along the last axis, its regret.

        Raises:
            ValueError: If it is no observation of this view.
            LimitError: If an age in it lies beyond what was solved.
        """
        return self._answer(self._method.advantages, observation)

    @cached_property
    def thresholds(self) -> Thresholds:
        """The policy as threshold tables, verified against the dynamic programme."""
        return self._method.thresholds()

    def to_dict(self) -> dict[str, Any]:
        """What `encsched solve --json` prints.

        Returns:
            The attributes, as plain values.
        """
        keys = (
            "view",
            "method",
            "cost",
            "stderr",
            "lower_bound",
            "upper_bound",
            "exact",
            "converged",
            "notes",
        )
        return {key: getattr(self, key) for key in keys}

    def __repr__(self) -> str:
        return f"Solution({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"

    def _answer(self, question: Callable[[int, States], Array], observation: ArrayLike) -> Array:
        """One answer for one observation, or a row of answers for each of many."""
        given, method = np.asarray(observation), self._method
        is_single = given.ndim == 1
        rows = given[None] if is_single else given
        # The hidden view is solved as the belief view, and only that one's observations will do.
        hidden, belief = ((len(each.view.names),) for each in (self._dynamics, method.dynamics))
        if hidden != belief and rows.shape[1:] == hidden:
            raise ValueError("a hidden observation does not determine a value; pass a belief observation")

        def at_one_step(step: int, states: States) -> Array:
            return question(step, method.complete(step, states))

        answers = by_step(method.dynamics.view.read(rows), at_one_step)
        return answers[0] if is_single else answers


def method_of(solution: Solution) -> Method:
    """For the package's own use. It is no attribute, so that `Method` does not become public."""
    if not isinstance(solution.problem, Problem):
        raise not_single(solution.problem)
    return solution._method  # noqa: SLF001 - this module's own class

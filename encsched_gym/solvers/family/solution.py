"""The public face of a solved family."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Array
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.family_observations import FamilyView
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy
from encsched_gym.solvers.family.rules import as_policy, ask_members, by_member
from encsched_gym.solvers.family.solving import SolvedFamily
from encsched_gym.solvers.solution import Solution


class FamilySolution(Solution):
    """The mean of the members' optima if they are shown, and else the Bayes optimum.

    Attributes:
        shown_cost: The optimum of one who is told the member. If the family is shown, that is `cost`.
    """

    def __init__(self, solved: SolvedFamily) -> None:
        self._solved, dynamics = solved, solved.dynamics
        name = f"{' or '.join(sorted({member.name for member in solved.members}))}, for each member"
        if solved.bayes is not None:
            name = "backward induction over posteriors"
        self._describe(dynamics.problem, dynamics.view.name, name, solved.bounds, solved.is_enumerated)
        self.shown_cost = solved.shown.cost

    @cached_property
    def members(self) -> tuple[Solution, ...]:
        """Each member's own solution, as a single problem."""
        solved = self._solved
        pairs = zip(solved.dynamics.members, solved.members, strict=True)
        return tuple(
            Solution(own if solved.bayes is None else method.dynamics, method) for own, method in pairs
        )

    @cached_property
    def policy(self) -> BatchedPolicy | MemoryPolicy:
        """Maps an observation to the best action.

        If the family is not shown, or in the hidden view, call it on an episode's observations in order.
        """
        if (bayes := self._solved.bayes) is not None:
            return as_policy(bayes.statistic, bayes.decide)
        return by_member(self._view, [member.policy for member in self.members])

    def value(self, observation: ArrayLike) -> Array:
        """That of the member that is shown, like `advantages` and `q_values`."""
        return self._of_members(Solution.value, observation)

    def advantages(self, observation: ArrayLike) -> Array:
        return self._of_members(Solution.advantages, observation)

    @cached_property
    def thresholds(self) -> NoReturn:
        raise TypeError("a family has no threshold tables; each of solution.members has its own")

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"shown_cost": self.shown_cost}

    @property
    def _view(self) -> FamilyView:
        if not isinstance(view := self._solved.dynamics.view, FamilyView):
            raise TypeError("with shown=False an observation does not determine a value; use policy")
        return view

    def _of_members(self, question: Callable[[Solution, Array], Array], observation: ArrayLike) -> Array:
        given = np.asarray(observation)
        answers = ask_members(
            self._view, np.atleast_2d(given), lambda m, _, own: question(self.members[m], own)
        )
        return answers[0] if given.ndim == 1 else answers


def solved_of(solution: Solution, dynamics: FamilyDynamics) -> SolvedFamily:
    """For the package's own use, in the view of `dynamics`, which must share the solution's optimum."""
    assert isinstance(solution, FamilySolution)
    solved = solution._solved  # noqa: SLF001 - this module's own class
    return solved if solution.view == dynamics.view.name else replace(solved, dynamics=dynamics)

"""The public face of a solved problem, network or family."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy
from encsched_gym.problems.kinds import not_single
from encsched_gym.solvers.bounds import Bounds
from encsched_gym.solvers.method import Method, one_or_many
from encsched_gym.solvers.single import SolvedProblem
from encsched_gym.solvers.thresholds.tables import Thresholds

ItsSolved = TypeVar("ItsSolved")


class Solved(Protocol):
    """What each kind's solver gives a `Solution`. Its functions take a row for each observation."""

    @property
    def dynamics(self) -> Dynamics: ...

    @property
    def name(self) -> str: ...

    @property
    def bounds(self) -> Bounds: ...

    @property
    def is_enumerated(self) -> bool: ...

    @property
    def stderr(self) -> float: ...

    @property
    def details(self) -> dict[str, Any]:
        """The attributes that only this kind has."""

    def parts(self) -> Sequence["Solved"]:
        """A family's members."""

    def policy(self) -> BatchedPolicy | MemoryPolicy: ...

    def values(self, observations: Floats) -> Floats: ...

    def advantages(self, observations: Floats) -> Floats: ...

    def thresholds(self) -> Thresholds: ...


class Solution:
    """The optimum of a problem under a view. `solve` makes one.

    For a family that is the mean of the members' optima if they are shown, and else the Bayes optimum. For a
    large network it is `lower_bound`, which a `Result` calls `optimal_cost`, with the best policy known.

    Attributes:
        problem: What was solved.
        view: Under which view.
        method: The name of the method.
        exact: Whether `cost` is the optimum itself, and not a bound on it.
        cost: The optimal cost. After a bounded solve it is the cost of `policy`, or a bound that it achieves.
        lower_bound: The optimum is no lower. It equals `cost` if `exact`.
        upper_bound: The optimum is no higher. This is proven, and never sampled.
        stderr: The standard error of `cost`. It is 0 except for a network.
        converged: False if a bounded solve stopped before its tolerance.
        notes: Whatever limits the accuracy, in words.
        proven_lower_bound: The same as `lower_bound`, except on a network whose `lower_bound` is statistical.
            There it is the lower one that `prices` prove.
        prices: Of a network's energy at each step, where they give a bound; else None. An endless
            network has one.
        shown_cost: A family's optimum for one who is told the member; else None.
    """

    def __init__(self, solved: Solved) -> None:
        self._solved, bounds = solved, solved.bounds
        self.problem, self.view, self.method = solved.dynamics.problem, solved.dynamics.view.name, solved.name
        self.cost, self.lower_bound, self.upper_bound = map(float, (bounds.cost, bounds.lower, bounds.upper))
        self.exact, self.stderr = solved.is_enumerated and not bounds.notes, solved.stderr
        self.converged, self.notes = bounds.converged, bounds.notes + bounds.remarks
        self.prices: tuple[float, ...] | None = solved.details.get("prices")
        self.proven_lower_bound: float = solved.details.get("proven_lower_bound", self.lower_bound)
        self.shown_cost: float | None = solved.details.get("shown_cost")

    @cached_property
    def members(self) -> tuple["Solution", ...]:
        """Of a family: each member's own solution, as a single problem."""
        return tuple(map(Solution, self._solved.parts()))

    @cached_property
    def policy(self) -> BatchedPolicy | MemoryPolicy:
        """Maps an observation to the best action. Of equally good ones it takes the lowest.

        In the hidden view, or for a family that is not shown, it has memory. Then call it on an episode's
        observations in order.
        """
        return self._solved.policy()

    def value(self, observation: ArrayLike) -> Floats:
        """The optimal cost to go from one observation, or from each row of many.

        On a large network it is a lower bound on that.

        Args:
            observation: One, or a row for each of many.

        Returns:
            A cost for each.

        Raises:
            ValueError: If it is no observation of this view.
            LimitError: If an age in it lies beyond what was solved.
        """
        return one_or_many(self._solved.values, observation)

    def q_values(self, observation: ArrayLike) -> Floats:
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

    def advantages(self, observation: ArrayLike) -> Floats:
        """`q_values` minus `value`, which stays accurate where those two are huge.

        Args:
            observation: One, or a row for each of many.

        Returns:
            For each action along the last axis, its regret.

        Raises:
            ValueError: If it is no observation of this view.
            LimitError: If an age in it lies beyond what was solved.
            TypeError: For a network, whose joint actions are too many to list.
        """
        return one_or_many(self._solved.advantages, observation)

    @cached_property
    def thresholds(self) -> Thresholds:
        """A single problem's policy as threshold tables, verified against the dynamic programme."""
        return self._solved.thresholds()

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
        return {key: getattr(self, key) for key in keys} | self._solved.details

    def __repr__(self) -> str:
        return f"Solution({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


def solved_of(solution: Solution, cls: type[ItsSolved]) -> ItsSolved:
    """For the package's own use. It is no attribute, so that these classes do not become public."""
    if not isinstance(solved := solution._solved, cls):  # noqa: SLF001 - this module's own class
        raise not_single(solution.problem)
    return solved


def warnings_of(solution: Solution) -> tuple[str, ...]:
    """Those of its notes that call for one."""
    return solution._solved.bounds.notes  # noqa: SLF001 - this module's own class


def method_of(solution: Solution) -> Method:
    return solved_of(solution, SolvedProblem).method

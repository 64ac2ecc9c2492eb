"""Solve each member of a family, and the Bayes problem too if they are not shown."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NoReturn

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.family import FamilyDynamics, family_dynamics
from encsched_gym.dynamics.family_observations import FamilyView
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.errors import LimitError
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy
from encsched_gym.problems.family import Family
from encsched_gym.problems.parts import naming
from encsched_gym.progress import counted, solving
from encsched_gym.solvers.belief import tree
from encsched_gym.solvers.bounds import TIME_LIMIT, Bounds
from encsched_gym.solvers.family.bayes import Bayes, solve_bayes
from encsched_gym.solvers.family.rules import as_policy, ask_members, by_member
from encsched_gym.solvers.full.finite import MAX_WORK
from encsched_gym.solvers.full.sweep import work
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.single import SolvedProblem, solve_problem, solved_view

_LARGEST_TREES = 4
"""All members' trees of beliefs together may be as large as this many of the largest."""
_WORTH_KEEPING = 4e7
"""Up to this much work, the members' tables stay in memory from one score to the next."""


def summarised(notes: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """From each member's notes: those of the first that has any, and how many others do."""
    noted = [member for member, own in enumerate(notes) if own]
    if not noted:
        return ()
    others = f" (and {len(noted) - 1} more members have notes)" if len(noted) > 1 else ""
    return tuple(f"for member {noted[0]}{others}, {note}" for note in notes[noted[0]])


def _full_work(dynamics: FamilyDynamics) -> float:
    return sum(work(member, dynamics.horizon, 0) for member in dynamics.members)


@dataclass(frozen=True, eq=False)
class SolvedFamily:
    """A `Solved`. `members` are their own optima, and `shown` the mean. `bayes` is None if they are shown."""

    dynamics: FamilyDynamics
    members: Sequence[Method]
    shown: Bounds
    bayes: Bayes | None
    stderr = 0.0

    @property
    def name(self) -> str:
        if self.bayes is not None:
            return "backward induction over posteriors"
        return f"{' or '.join(sorted({member.name for member in self.members}))}, for each member"

    @property
    def details(self) -> dict[str, object]:
        return {"shown_cost": self.shown.cost}

    def parts(self) -> list[SolvedProblem]:
        """Each member as a single problem."""
        alone = self.dynamics.members if self.bayes is None else [each.dynamics for each in self.members]
        return list(map(SolvedProblem, alone, self.members))

    def policy(self) -> BatchedPolicy | MemoryPolicy:
        if self.bayes is not None:
            return as_policy(self.bayes.statistic, self.bayes.decide)
        return by_member(self._shown_view, [part.policy() for part in self.parts()])

    def values(self, observations: Floats) -> Floats:
        parts = self.parts()
        return ask_members(self._shown_view, observations, lambda member, _, own: parts[member].values(own))

    def advantages(self, observations: Floats) -> Floats:
        parts = self.parts()
        return ask_members(
            self._shown_view, observations, lambda member, _, own: parts[member].advantages(own)
        )

    def thresholds(self) -> NoReturn:
        raise TypeError("a family has no threshold tables; each of solution.members has its own")

    @property
    def _shown_view(self) -> FamilyView:
        if not isinstance(view := self.dynamics.view, FamilyView):
            raise TypeError("with shown=False an observation does not determine a value; use policy")
        return view

    @property
    def bounds(self) -> Bounds:
        return self.shown if self.bayes is None else self.bayes.bounds

    @property
    def is_enumerated(self) -> bool:
        return all(member.enumerated for member in self.members)

    def in_turn(self) -> Iterator[tuple[int, Method]]:
        """Each member with its number. If their tables are large, only one member's are held at a time."""
        is_large = _full_work(self.dynamics) > _WORTH_KEEPING
        for index, member in enumerate(self.members):
            yield index, member
            if is_large:
                member.forget()


def _mean(dynamics: FamilyDynamics, members: Sequence[Method]) -> Bounds:
    bounds = [member.bounds for member in members]
    figures = dynamics.weights @ np.array([(each.cost, each.lower, each.upper, each.gap) for each in bounds])
    cost, lower, upper, gap = figures.tolist()
    return Bounds(
        cost, lower, upper, gap, all(b.converged for b in bounds), summarised([b.notes for b in bounds])
    )


def _method_for(member: ProblemDynamics, members: int, method: str) -> str:
    """A tree of beliefs is kept whole, so each member has only its share of the room."""
    if member.view.name == "full" or method not in ("auto", "exact"):
        return method
    if (longest := tree.longest_horizon(member, share=min(_LARGEST_TREES / members, 1))) == member.horizon:
        return method
    if method == "auto" and member.view.name == "belief":
        return "bounded"
    raise LimitError(
        f"horizon {member.horizon} has too many histories to enumerate for {members} members in the "
        f"{member.view.name} view; the longest horizon that works is {longest}"
    )


def _solve_members(
    members: Sequence[ProblemDynamics], tolerance: float | None, time_limit: float, method: str
) -> list[Method]:
    """Each gets an equal share of the time. Those that it was too short for then share what is left."""
    deadline, solved = time.monotonic() + time_limit, {}
    waiting = list(range(len(members)))
    for _ in range(2):
        for place, index in enumerate(counted(waiting, len(waiting), "member")):
            its_time = max(deadline - time.monotonic(), 0) / (len(waiting) - place)
            with naming("member", index):
                its_method = _method_for(members[index], len(members), method)
                solved[index] = solve_problem(members[index], tolerance, its_time, its_method)
        waiting = [index for index in waiting if not solved[index].bounds.converged]
        if (deadline - time.monotonic()) * len(members) < 2 * time_limit * len(waiting):
            break  # their shares would hardly be longer
    return list(solved.values())


@solving()
def solve_family(
    family: Family, view: str, tolerance: float | None, time_limit: float, method: str
) -> SolvedFamily:
    """The arguments are those of `solve`."""
    dynamics = family_dynamics(family, view)
    bayes = None if family.shown else solve_bayes(dynamics)
    if view == "full" and (total := _full_work(dynamics)) > MAX_WORK:
        raise LimitError(
            f"these members have {total:.3g} pairs of a state and an action together, and the limit is "
            f"{MAX_WORK:g}; use fewer members or a shorter horizon"
        )
    alone = dynamics.members
    if view != solved_view(view) or not family.shown:
        alone = [dynamics_for(member, solved_view(view)) for member in family.members]
    members = _solve_members(alone, tolerance, time_limit, method)
    return SolvedFamily(dynamics, members, _mean(dynamics, members), bayes)


@lru_cache(maxsize=4)
def shared_family(family: Family, view: str) -> SolvedFamily:
    """With the defaults of `solve`, kept for the next caller."""
    return solve_family(family, view, None, TIME_LIMIT, "auto")

"""Cap the ages of an endless problem, and bound what that loses.

Capping an age at K is an exact aggregation of the dynamics; only the error in excess of t[K] is lost. To be
K + j or older is to have been K or older j steps ago, and then to have missed j packets. So each step at the
cap can prepay the excess of the steps that may follow it, and over the whole objective the loss lies between
0 and that premium (`MissBound.premium`) per step at the cap. The optimum then lies between those of two
finite problems: a hopeful one, which charges only Eve the premium, and a wary one, which charges only Bob.

Where some policy loses Bob no premium holds for all, so the wary problem must rescue him at his cap. That
only restricts its policies, so it stays an upper bound.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.miss_runs import (
    MissBound,
    lasting,
    miss_bound,
    worst_miss_bound,
)
from encsched_gym.dynamics.observations import MAX_ENDLESS_AGE
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.solvers.finiteness import without_runaway_states

_ROUND_OFF = 1e-13
"""Errors that differ by less than this share count as the same."""


def lasting_dynamics(dynamics: ProblemDynamics) -> ProblemDynamics:
    """The problem to solve, which has the same optimum.

    Finitely many paid transmissions cannot move a long-run mean, so there a budget counts as already spent.
    """
    dynamics = without_runaway_states(dynamics)
    if dynamics.problem.discount == 1 and dynamics.energy.supply:
        return dynamics_for(dynamics.problem.replace(budget=0), dynamics.view.name)
    return dynamics


@dataclass(frozen=True)
class Side:
    """One receiver's weighted error, with its age capped.

    `bound` holds under every policy, or if there is a `rescue` action, once that is taken at the cap.
    """

    dynamics: ProblemDynamics
    link: Link
    weight: float
    bound: MissBound | None
    rescue: int | None = None

    @property
    def highest_cap(self) -> int:
        """The highest that can help, and that size and floating point allow."""
        return self.cap(0)

    @cached_property
    def last_distinct_age(self) -> int:
        """From this age on the weighted error has stopped growing, so all older ages are alike."""
        if not self.weight:
            return 0
        errors = self.dynamics.problem.errors(self.dynamics.longest_episode)
        last_eighth = errors[-len(errors) // 8 :]
        if self.dynamics.plant.growth >= 1 or last_eighth[0] != last_eighth[-1]:
            return MAX_ENDLESS_AGE
        return int(np.searchsorted(errors, errors[-1] * (1 - _ROUND_OFF)))

    def cap(self, error: float) -> int:
        """An age at which capping costs about `error` per step."""
        return (
            1
            if self.bound is None
            else self.bound.negligible_age(error / self.weight, self.dynamics.longest_episode)
        )

    def errors(self, cap: int, premium: bool) -> Floats:
        """[age]: the weighted error."""
        errors = self.weight * self.dynamics.problem.errors(cap)
        if premium and self.bound is not None:
            errors[cap] += self.weight * self.bound.premium(cap)
        return errors

    def costs(self, cap: int, premium: bool) -> Floats:
        """[action, channel, age]: the expected weighted error after a step."""
        errors = self.errors(cap, premium)
        return self.link.expected_errors(np.append(errors, errors[-1]))

    def most(self, cap: int) -> float:
        """A bound on the weighted error per step under any policy, premium included."""
        if self.bound is None:
            return 0.0
        return self.weight * (
            self.dynamics.problem.errors(0)[0] + self.bound.beyond(0) + self.bound.beyond(cap)
        )


def sides(dynamics: ProblemDynamics) -> tuple[Side, Side]:
    problem = dynamics.problem
    bob = Side(
        dynamics,
        dynamics.bob,
        problem.beta,
        worst_miss_bound(problem, dynamics.bob, dynamics.energy) if problem.beta else None,
    )
    if problem.beta and bob.bound is None:
        rescue = lasting(dynamics.bob, dynamics.energy)[1]
        bob = Side(dynamics, dynamics.bob, problem.beta, miss_bound(problem, dynamics.bob, rescue), rescue)
    eve_bound = worst_miss_bound(problem, dynamics.eve, dynamics.energy) if problem.beta < 1 else None
    return bob, Side(dynamics, dynamics.eve, dynamics.eve_weight, eve_bound)

"""What the endless solvers share: whether the optimum is finite, capped ages, and the error certificate.

Capping an age at K is an exact aggregation of the dynamics; only the error in excess of t[K] is lost. It
lies between 0 and a premium per step at the cap (`MissBound.premium`). So the optimum lies between those of two
finite problems: a hopeful one, which charges only Eve the premium, and a wary one, which charges only Bob.

Costs here are per step: the long-run mean, or (1 - discount) times the discounted total.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from encsched_gym.errors import InfiniteCostError, LimitError
from encsched_gym.model.dynamics import MAX_ENDLESS_AGE, Dynamics, dynamics_for
from encsched_gym.model.fields import Array
from encsched_gym.model.link import Link
from encsched_gym.model.miss_runs import (
    MissBound,
    critical_miss_rate,
    lasting,
    miss_bound,
    miss_rate,
    runaway_states,
    worst_miss_bound,
)
from encsched_gym.model.options import MarkovChannel
from encsched_gym.solvers.method import EPSILON

DAMPING = 0.1
"""The share of the old values kept in each iteration, so that periodic policies converge too."""


@dataclass(frozen=True)
class Unbounded:
    """Why an endless problem has no finite optimum. `cost` is inf or -inf, or NaN if its sign is open."""

    cost: float
    reason: str
    error: type[ValueError] = InfiniteCostError


def require_finite(dynamics: Dynamics) -> None:
    if (found := unbounded(dynamics)) is not None:
        raise found.error(f"{found.reason}. Use a finite horizon or a smaller discount")


def unbounded(dynamics: Dynamics) -> Unbounded | None:
    """Which receiver keeps the optimum from being finite, if one does."""
    if dynamics.horizon is not None:
        return None
    dynamics = without_runaway_states(dynamics)
    problem, bob, eve = dynamics.problem, dynamics.bob, dynamics.eve
    rescue, hide = lasting(bob, dynamics.energy)[1], lasting(eve, dynamics.energy)[0]
    critical = critical_miss_rate(problem)
    bob_lost = problem.beta > 0 and miss_bound(problem, bob, rescue) is None
    eve_lost = problem.beta < 1 and miss_bound(problem, eve, hide) is None
    if not bob_lost and not eve_lost:
        return None
    rates = (
        f"The critical arrival rate is {1 - critical:.6g}. Bob's highest lasting rate is "
        f"{1 - miss_rate(bob, rescue):.6g} (action {problem.actions[rescue].name!r}) and Eve's lowest is "
        f"{1 - miss_rate(eve, hide):.6g} (action {problem.actions[hide].name!r}); both must be above it"
    )
    if bob_lost:
        both = ", and Eve's can be unbounded too" if eve_lost else ""
        reason = f"the cost is infinite: Bob's error cannot be kept bounded{both}. {rates}"
        return Unbounded(np.nan if eve_lost else np.inf, reason)
    # Hiding until Bob's estimate is very old keeps him bounded, if some packet can reach him and miss her.
    free = np.flatnonzero(dynamics.energy.price == 0).tolist()
    separable = any(bob.factors[a] > 0 and miss_rate(eve, a) > 0 for a in free)
    hiding_is_safe = problem.beta == 0 or miss_bound(problem, bob, hide) is not None
    if hiding_is_safe or (separable and miss_rate(eve, hide) > critical * (1 + 1e-9)):
        return Unbounded(
            -np.inf,
            "the cost is minus infinity (perfect secrecy): Eve's expected error can be driven to infinity "
            f"while Bob's stays bounded. {rates}",
        )
    return Unbounded(
        np.nan,
        f"the optimum cannot be bounded: Eve's expected error can be driven to infinity, but only together "
        f"with Bob's. {rates}",
        LimitError,
    )


def without_runaway_states(dynamics: Dynamics) -> Dynamics:
    """The same problem, in which a channel would leave its `runaway_states` at once."""
    changes = {}
    for name, link in (("bob_rate", dynamics.bob), ("eve_rate", dynamics.eve)):
        if (runaway := runaway_states(dynamics.problem, link)).any():
            transition = np.where(runaway[:, None], link.stationary, link.transition)
            changes[name] = MarkovChannel(transition, link.rates)
    return dynamics_for(dynamics.problem.replace(**changes), dynamics.view) if changes else dynamics


def lasting_dynamics(dynamics: Dynamics) -> Dynamics:
    """The problem to solve, which has the same optimum.

    Finitely many actions cannot move a long-run mean, so there a budget counts as already spent.
    """
    dynamics = without_runaway_states(dynamics)
    if dynamics.problem.discount == 1 and dynamics.energy.supply:
        return dynamics_for(dynamics.problem.replace(budget=0), dynamics.view)
    return dynamics


def total(dynamics: Dynamics, per_step: float) -> float:
    """The objective, from a cost per step."""
    return per_step if dynamics.problem.discount == 1 else per_step / (1 - dynamics.problem.discount)


@dataclass(frozen=True)
class Side:
    """One receiver's weighted error, with its age capped.

    `tail` holds under every policy, or if there is a `forced` action, once that is taken at the cap.
    """

    dynamics: Dynamics
    link: Link
    weight: float
    tail: MissBound | None
    forced: int = -1

    @property
    def oldest(self) -> int:
        """The highest cap that size and floating point allow."""
        return self.dynamics.longest_episode

    @cached_property
    def last_distinct_age(self) -> int:
        """From this age on the weighted error has stopped growing, so all older ages are alike."""
        if not self.weight:
            return 0
        errors = self.dynamics.problem.errors(self.oldest)
        has_levelled = self.dynamics.problem._plant.growth < 1 and errors[-1] == errors[len(errors) * 7 // 8]
        return int(np.searchsorted(errors, errors[-1] * (1 - 1e-13))) if has_levelled else MAX_ENDLESS_AGE

    def cap(self, error: float) -> int:
        """An age at which capping costs about `error` per step."""
        return 1 if self.tail is None else self.tail.negligible_age(error / self.weight, self.oldest)

    def errors(self, cap: int, premium: bool) -> Array:
        errors = self.weight * self.dynamics.problem.errors(cap)
        if premium and self.tail is not None:
            errors[cap] += self.weight * self.tail.premium(cap)
        return errors

    def costs(self, cap: int, premium: bool) -> Array:
        """[action, channel, age]"""
        errors = self.errors(cap, premium)
        return self.link.expected_errors(np.append(errors, errors[-1]))

    def most(self, cap: int) -> float:
        """A bound on the weighted error per step under any policy, premium included."""
        if self.tail is None:
            return 0.0
        return self.weight * (
            self.dynamics.problem.errors(0)[0] + self.tail.beyond(0) + self.tail.beyond(cap)
        )


def sides(dynamics: Dynamics) -> tuple[Side, Side]:
    problem = dynamics.problem
    bob = Side(
        dynamics,
        dynamics.bob,
        problem.beta,
        worst_miss_bound(problem, dynamics.bob, dynamics.energy) if problem.beta else None,
    )
    if problem.beta and bob.tail is None:
        rescue = lasting(dynamics.bob, dynamics.energy)[1]
        bob = Side(dynamics, dynamics.bob, problem.beta, miss_bound(problem, dynamics.bob, rescue), rescue)
    eve_tail = worst_miss_bound(problem, dynamics.eve, dynamics.energy) if problem.beta < 1 else None
    return bob, Side(dynamics, dynamics.eve, 1 - problem.beta, eve_tail)


def certify(residual: Array, sizes: Array, weight: Array, estimate: float, others: float) -> float:
    """A bound on how far a cost per step is from `estimate`, given the Bellman residuals.

    The cost of a policy that the residuals apply to is `estimate` plus their mean under it. They are at most
    rest + share * weight, and the mean of `weight` is at most that same cost plus `others`. Weighting keeps
    states with astronomical errors and vanishing probability from deciding the bound.
    """
    size = np.maximum(residual + 64 * EPSILON * sizes, 0)
    share = min(float((size / weight).max()), 0.5)
    rest = float(np.maximum(size - share * weight, 0).max()) if share == 0.5 else 0.0
    return (rest + share * max(others + estimate, 0)) / (1 - share)

"""Add up a single problem's weighted samples, and judge whether their standard errors can be trusted."""

import math
from collections.abc import Sequence

import numpy as np

from encsched_gym.arrays import Array
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.miss_runs import worst_miss_rate
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.evaluation.tally import Totals
from encsched_gym.policies.actor import Actor, Observations
from encsched_gym.problems.problem import plant_of
from encsched_gym.standard_errors import WORST_RELATIVE_ERROR, Groups

RECEIVERS = ("Bob", "Eve")
LONG_MEMORY = (
    "the policy's memory neither repeats nor fades within the steps sampled, so the long run may lie outside "
    "the standard errors"
)
_SAME_MEMORY = 1e-3
_ENDLESS_STEPS = 600
_NEGLIGIBLE_WEIGHT = 1e-12
_DIVERGING = 1.3  # from the third quarter to the fourth; an error that grows linearly gives 1.4
_UNSETTLED = 4  # standard errors between those two quarters
_MASS, _REGRET, _ERRORS, _OLD_ERRORS, _COUNTS = 0, 1, slice(2, 4), slice(4, 6), slice(6, None)


def require_at_most(episodes: int, most: int) -> None:
    if episodes > most:
        raise LimitError(f"episodes is {episodes}, but the limit for this estimate is {most}")


def worst_growth(dynamics: ProblemDynamics, link: Link) -> float:
    """The most by which one more miss multiplies what a run of misses adds to the objective."""
    problem = dynamics.problem
    return worst_miss_rate(link) * max(plant_of(problem).growth, 1) * problem.discount


def sampled_steps(dynamics: ProblemDynamics) -> int:
    """The horizon, or as many steps of an endless problem as can matter, up to a limit."""
    if dynamics.horizon is not None:
        return dynamics.horizon
    decay = max(
        dynamics.problem.discount, worst_growth(dynamics, dynamics.bob), worst_growth(dynamics, dynamics.eve)
    )
    needed = 8 + math.ceil(math.log(_NEGLIGIBLE_WEIGHT, decay)) if decay < 1 else _ENDLESS_STEPS
    return min(needed, _ENDLESS_STEPS, dynamics.longest_episode - 1)


def later_steps_count(dynamics: ProblemDynamics, steps: int) -> bool:
    """Whether the objective gives a weight that matters to more than the first `steps`."""
    return dynamics.horizon is None and dynamics.problem.discount**steps >= 1e-6


def step_weights(dynamics: ProblemDynamics, steps: int) -> Array:
    """Each step's weight in the objective. If that is endless, the second half stands for all later ones."""
    discount = dynamics.problem.discount
    weights = discount ** np.arange(steps, dtype=float)
    if dynamics.horizon is None:
        rest = 1.0 if discount == 1 else discount**steps / (1 - discount)
        weights *= discount < 1
        weights[steps // 2 :] += rest / (steps - steps // 2)
    return weights


class Sums:
    """Weighted sums [figure, group, step]."""

    def __init__(self, dynamics: ProblemDynamics, groups: int, steps: int) -> None:
        self._dynamics, self._groups, self.steps = dynamics, groups, steps
        self._sums = np.zeros((_COUNTS.start + dynamics.actions, groups, steps))
        self.neglect: list[tuple[int | None, bool]] = [(None, False), (None, False)]
        """For Bob and Eve: what `CappedAge.neglected_from` found at ages that the sums do not reach."""
        self.warnings: tuple[str, ...] = ()

    def add(
        self, step: int, groups: Array, mass: Array, states: States, actions: Array, regret: Array | None
    ) -> None:
        """Count samples in which `actions` run in `states`, with these advantages."""
        errors = np.stack(self._dynamics.errors(states, actions))
        # What decides whether an endless sum converges: for a receiver in view, its longest runs of misses.
        is_old = [
            (2 * states.bob_age >= step) | (not self._dynamics.sees_bob),
            (2 * states.eve_age >= step) | (not self._dynamics.sees_eve),
        ]
        figures = [
            np.ones(len(mass)),
            np.zeros(len(mass)) if regret is None else regret,
            *errors,
            *errors * is_old,
        ]
        figures += [actions == action for action in range(self._dynamics.actions)]
        for row, values in enumerate(figures):
            self._sums[row, :, step] += np.bincount(groups, mass * values, self._groups)

    def _estimate(self, sums: Array, weights: Array) -> tuple[float, float]:
        return Groups(self._sums[_MASS]).estimate(sums, weights)

    def tally(self, optimal_cost: float | None, origin: str) -> Totals:
        """Without an `optimal_cost` there is no regret. `origin` says in a note what the samples are."""
        dynamics, sums, weights = self._dynamics, self._sums, step_weights(self._dynamics, self.steps)
        counts = np.array([self._estimate(each, weights)[0] for each in sums[_COUNTS]])
        costs = dynamics.stage_cost(
            sums[_ERRORS][0], sums[_ERRORS][1], np.tensordot(dynamics.costs, sums[_COUNTS], 1)
        )
        if optimal_cost is None:
            regret, cost_error = None, self._estimate(costs, weights)[1]
        else:
            regret, cost_error = Groups(sums[_MASS]).regret(sums[_REGRET], costs, optimal_cost, weights)
        (bob, bob_error), (eve, eve_error) = (self._estimate(each, weights) for each in sums[_ERRORS])
        stderr = {"cost": cost_error, "bob_error": bob_error, "eve_error": eve_error}
        stderr["encryptions"] = self._estimate(sums[_COUNTS][1:].sum(axis=0), weights)[1]
        if dynamics.horizon is None:
            origin += f", of {self.steps} steps whose second half stands for all later ones"
        tally = Totals(bob, eve, counts, regret, stderr, (origin,), self.warnings)
        for receiver in range(2):
            self._judge(tally, receiver)
        if self.is_still_spending:
            tally.warnings += (
                "the budget was still being spent at the last steps sampled, so the long run is not resolved",
            )
        return tally

    @property
    def is_still_spending(self) -> bool:
        """Whether the steps that stand for all later ones use energy, which cannot go on for ever."""
        dynamics, half = self._dynamics, self.steps // 2
        if not later_steps_count(dynamics, self.steps):
            return False
        spent = dynamics.energy.price @ self._sums[_COUNTS, :, half:].sum(axis=(1, 2))
        return bool(spent > 1e-6 * self._sums[_MASS, :, half:].sum())

    def _judge(self, tally: Totals, receiver: int) -> None:
        """Mark the receiver's error as infinite, or its standard error as not to be trusted."""
        dynamics, name, key = self._dynamics, RECEIVERS[receiver], ("bob_error", "eve_error")[receiver]
        value, stderr = getattr(tally, key), tally.stderr[key]
        trend = None if dynamics.horizon is not None else self._trend(receiver)
        neglected_from, diverges = self.neglect[receiver]
        if trend == "diverging" or diverges:
            setattr(tally, key, math.inf)
            tally.stderr[key] = 0.0
            if (dynamics.problem.beta, 1 - dynamics.problem.beta)[receiver]:
                tally.regret, tally.stderr["cost"] = None, 0.0
            tally.notes += (f"under this policy {name}'s expected error grows without bound",)
        elif neglected_from is not None:
            tally.warnings += (
                f"from about age {neglected_from}, which the sample does not reach, this policy lets "
                f"{name}'s runs of missed packets go on, so the true figures may be far larger",
            )
        elif trend == "unsettled":
            tally.warnings += (
                f"{name}'s expected error has not settled within the {self.steps} steps sampled, so the long "
                "run may lie outside the standard errors",
            )
        elif stderr > WORST_RELATIVE_ERROR * value:
            tally.warnings += (heavy_tail(name),)

    def _trend(self, receiver: int) -> str:
        """Compare the last two quarters of an endless episode."""
        dynamics, discount, quarter = self._dynamics, self._dynamics.problem.discount, self.steps // 4
        third, fourth = np.zeros((2, self.steps))
        third[-2 * quarter : -quarter] = fourth[-quarter:] = 1 / max(quarter, 1)
        discounts = discount ** np.arange(self.steps, dtype=float)
        errors, old = self._sums[_ERRORS][receiver], self._sums[_OLD_ERRORS][receiver]
        old_before, old_after = (self._estimate(old, part * discounts)[0] for part in (third, fourth))
        if dynamics.plant.growth * discount >= 1 - 1e-9 and old_after > _DIVERGING * old_before > 0:
            return "diverging"
        total, stderr = self._estimate(errors, step_weights(dynamics, self.steps))
        drift, drift_error = self._estimate(errors, fourth - third)
        # Under a discount, what lies beyond the last step has this weight at least.
        later = 1.0 if discount == 1 else discount**self.steps / (1 - discount)
        is_drifting = abs(drift) > _UNSETTLED * drift_error and later * abs(drift) > max(stderr, 1e-6 * total)
        # Long runs that are rare but do not die out take over in the end.
        is_leaking = (
            old_after > old_before / 2 > 0 and old_after < self._estimate(errors, fourth * discounts)[0] / 2
        )
        return "unsettled" if is_drifting or is_leaking else "settled"


def memory_outlasts(actor: Actor, calls: Sequence[tuple[Observations, Array]]) -> bool:
    """Whether the actor's memory is still new after these observations and masks have been shown twice.

    One that forgets ends the second showing as it did the first, and one that cycles ends as it was at some
    step. A clock does neither.
    """
    memories = [actor.start(1)]
    if not memories[0].size:
        return False
    for observations, masks in (*calls, *calls):
        memories.append(actor.act(observations, masks, memories[-1])[1])
    earlier = np.concatenate(memories[: len(calls) + 1])
    return not np.isclose(earlier, memories[-1], rtol=0, atol=_SAME_MEMORY).all(axis=1).any()


def heavy_tail(name: str) -> str:
    return (
        f"{name}'s expected error comes largely from runs of missed packets that are too rare for this "
        "sample, so the standard errors cannot be trusted"
    )

"""What a sample of an endless problem cannot show: an error that diverges, or has not yet settled."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Bools, Floats
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.totals import RECEIVERS, Sums, Totals
from encsched_gym.estimation.visits import Estimator, Optimum, Visits
from encsched_gym.evaluation.exact.old_ages import CappedAge
from encsched_gym.evaluation.monte_carlo.splitting import Splitting
from encsched_gym.policies.actor import Actor, Observations

LONG_MEMORY = (
    "the policy's memory neither repeats nor fades within the steps sampled, so the long run may lie outside "
    "the standard errors"
)
_SAME_MEMORY = 1e-3
_DIVERGING = 1.3  # from the third quarter to the fourth; an error that grows linearly gives 1.4
_MATERIAL_SHARE = 0.1  # of a network's errors; a smaller one may have grown by chance
_UNSETTLED = 4  # standard errors between those two quarters


def later_steps_count(dynamics: Dynamics, steps: int) -> bool:
    """Whether the objective gives a weight that matters to more than the first `steps`."""
    return dynamics.horizon is None and dynamics.discount**steps >= 1e-6


def steps_sampled(dynamics: Dynamics, steps: int) -> str:
    """For the end of a note on a sample."""
    return "" if dynamics.horizon else f", of {steps} steps whose second half stands for all later ones"


def memory_outlasts(actor: Actor, calls: Sequence[tuple[Observations, Bools]]) -> bool:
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


class _LongRunSums(Sums, ABC):
    """Given the `actor`, these also ask it about what the sample does not reach.

    The figures "old bob_error" and "old eve_error" are the parts that come from the longest runs of misses,
    which decide whether an endless sum converges.
    """

    def __init__(
        self, dynamics: Dynamics, estimator: Estimator, optimum: Optimum, actor: Actor | None = None
    ) -> None:
        super().__init__(dynamics, estimator, optimum)
        self._actor = actor
        self._likeliest: list[States] = []
        """At each step."""

    @abstractmethod
    def _is_diverging(self, receiver: str, old_growth: float, old_share: float) -> bool:
        """Given by what factor the old errors grew to the last quarter, and their share of all there."""

    @abstractmethod
    def _counts(self, receiver: str) -> bool:
        """Whether the cost is infinite if this receiver's error is."""

    def _at_old_ages(self, receiver: str) -> tuple[int | None, bool]:
        """From what age the policy neglects the receiver, if any, and whether its error then diverges."""
        return None, False

    def add(self, visits: Visits) -> dict[str, Floats]:
        self._last = visits
        if visits.step == len(self._likeliest):
            self._likeliest.append(visits.states.take(visits.weights.argmax(axis=0, keepdims=True)))
        return super().add(visits)

    def totals(self) -> Totals:
        totals, dynamics, steps = super().totals(), self.dynamics, self.estimator.steps
        if self._actor is not None and later_steps_count(dynamics, steps):
            calls = [
                (dynamics.view.observe(each), dynamics.masks(each)) for each in self._likeliest[: steps // 2]
            ]
            if memory_outlasts(self._actor, calls):
                totals.warnings += (LONG_MEMORY,)
        return totals

    def judge(self, totals: Totals, receiver: str) -> None:
        """Also mark the receiver's error as infinite, if it is."""
        figure, steps, trend = RECEIVERS[receiver], self.estimator.steps, self._trend(receiver)
        neglected_from, diverges = self._at_old_ages(receiver)
        if trend == "diverging" or diverges:
            setattr(totals, figure, math.inf)
            totals.stderrs[figure] = 0.0
            if self._counts(receiver):
                totals.regret, totals.stderrs["cost"] = None, 0.0
            totals.notes += (f"under this policy {receiver}'s expected error grows without bound",)
        elif neglected_from is not None:
            totals.warnings += (
                f"from about age {neglected_from}, which the sample does not reach, this policy lets "
                f"{receiver}'s runs of missed packets go on, so the true figures may be far larger",
            )
        elif trend == "unsettled":
            totals.warnings += (
                f"{receiver}'s expected error has not settled within the {steps} steps sampled, so the long "
                "run may lie outside the standard errors",
            )
        else:
            super().judge(totals, receiver)

    def _last_quarters(self) -> Floats:
        """[quarter, step]: the weights of the means over the third and the fourth."""
        steps, quarter = self.estimator.steps, self.estimator.steps // 4
        quarters = np.zeros((2, steps))
        quarters[0, -2 * quarter : -quarter] = quarters[1, -quarter:] = 1 / max(quarter, 1)
        return quarters

    def _trend(self, receiver: str) -> str:
        """Compare the last two quarters of the episodes."""
        steps, discount, (third, fourth) = self.estimator.steps, self.dynamics.discount, self._last_quarters()
        discounts = discount ** np.arange(steps, dtype=float)
        errors, old = self.by_name[RECEIVERS[receiver]], self.by_name[f"old {RECEIVERS[receiver]}"]
        old_before, old_after = (self.estimate(old, part * discounts)[0] for part in (third, fourth))
        all_after = self.estimate(errors, fourth * discounts)[0]
        if old_before > 0 < all_after and self._is_diverging(
            receiver, old_after / old_before, old_after / all_after
        ):
            return "diverging"
        total, stderr = self.estimate(errors)
        drift, drift_error = self.estimate(errors, fourth - third)
        # Under a discount, what lies beyond the last step has this weight at least.
        later = 1.0 if discount == 1 else discount**steps / (1 - discount)
        is_drifting = abs(drift) > _UNSETTLED * drift_error and later * abs(drift) > max(stderr, 1e-6 * total)
        # Long runs that are rare but do not die out take over in the end.
        is_leaking = 0 < old_before / 2 < old_after < all_after / 2
        return "unsettled" if is_drifting or is_leaking else "settled"


def _can_diverge(sensor: ProblemDynamics) -> bool:
    return sensor.plant.growth * sensor.discount >= 1 - 1e-9


class EndlessSums(_LongRunSums):
    """Of a single problem."""

    dynamics: ProblemDynamics

    def figures(self, visits: Visits) -> dict[str, Floats]:
        figures, states, dynamics = super().figures(visits), visits.states, self.dynamics
        figures["old bob_error"] = figures["bob_error"] * (
            (2 * states.bob_age >= visits.step) | (not dynamics.sees_bob)
        )
        figures["old eve_error"] = figures["eve_error"] * (
            (2 * states.eve_age >= visits.step) | (not dynamics.sees_eve)
        )
        return figures

    def _is_diverging(self, receiver: str, old_growth: float, old_share: float) -> bool:
        return _can_diverge(self.dynamics) and old_growth > _DIVERGING

    def _counts(self, receiver: str) -> bool:
        return self.dynamics.problem.beta > 0 if receiver == "Bob" else self.dynamics.problem.beta < 1

    def _at_old_ages(self, receiver: str) -> tuple[int | None, bool]:
        if self._actor is None:
            return None, False
        age = CappedAge(self.dynamics, self._actor, f"{receiver.lower()}_age")
        return age.neglected_from(self._last.states, self._last.memory, self.estimator.steps // 2)

    @property
    def is_still_spending(self) -> bool:
        """Whether the steps that stand for all later ones use energy, which cannot go on for ever."""
        half = self.estimator.steps // 2
        spent = self.dynamics.energy.price @ self.counts[:, :, half:].sum(axis=(1, 2))
        is_spending = spent > 1e-6 * self.by_name["mass"][:, half:].sum()
        return bool(is_spending) and later_steps_count(self.dynamics, self.estimator.steps)

    def totals(self) -> Totals:
        totals = super().totals()
        if self.is_still_spending:
            totals.warnings += (
                "the budget was still being spent at the last steps sampled, so the long run is not resolved",
            )
        return totals


class NetworkSums(_LongRunSums):
    """Of an endless network with a finite optimum. No policy can then lose an Eve who counts."""

    dynamics: NetworkDynamics

    @cached_property
    def _at_risk(self) -> Bools:
        """[receiver, sensor]: whose old errors are watched. Not a Bob without weight, if others have any."""
        can_diverge, has_weight = (
            np.array(list(map(_can_diverge, self.dynamics.sensors))),
            self.dynamics.beta > 0,
        )
        return np.stack([can_diverge & (has_weight | ~has_weight.any()), can_diverge])

    def figures(self, visits: Visits) -> dict[str, Floats]:
        figures, states = super().figures(visits), visits.states
        errors, ages = self.dynamics.errors(states, visits.actions), (states.bob_age, states.eve_age)
        for r, figure in enumerate(RECEIVERS.values()):
            figures[f"old {figure}"] = (errors[r] * (2 * ages[r] >= visits.step)) @ self._at_risk[r]
        return figures

    def _is_diverging(self, receiver: str, old_growth: float, old_share: float) -> bool:
        return old_growth > _DIVERGING and old_share > _MATERIAL_SHARE

    def _counts(self, receiver: str) -> bool:
        return receiver == "Bob" and bool(self.dynamics.beta.any())

    def _last_quarters(self) -> Floats:
        """Tapered, so that a periodic policy does not seem to drift."""
        quarters = super()._last_quarters()
        window = np.hanning(np.count_nonzero(quarters[0]) + 2)[1:-1]
        quarters[quarters > 0] = np.tile(window / window.sum(), 2)
        return quarters


def split_endless(splitting: Splitting, optimum: Optimum) -> Totals:
    """A budget cannot matter to a long-run mean. If it outlasts the sample, sample again without it."""
    dynamics = splitting.dynamics.sensors[0]
    sums = EndlessSums(dynamics, splitting, optimum, splitting.actor)
    totals = sums.add_up()
    if sums.is_still_spending and dynamics.discount == 1:
        return split_endless(replace(splitting, starts_spent=True), optimum)
    return replace(totals, notes=(splitting.origin + steps_sampled(dynamics, splitting.steps), *totals.notes))

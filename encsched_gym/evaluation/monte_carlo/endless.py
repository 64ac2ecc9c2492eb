"""What a sample of an endless problem cannot show: an error that diverges, or has not yet settled."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from encsched_gym.arrays import Bools, Floats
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


class EndlessSums(Sums):
    """Given the `actor`, these also ask it about ages that the sample does not reach."""

    dynamics: ProblemDynamics

    def __init__(
        self, dynamics: ProblemDynamics, estimator: Estimator, optimum: Optimum, actor: Actor | None = None
    ) -> None:
        super().__init__(dynamics, estimator, optimum)
        self._actor = actor
        self._likeliest: list[States] = []
        """At each step."""

    def figures(self, visits: Visits) -> dict[str, Floats]:
        """For a receiver in view, the longest runs of misses decide whether an endless sum converges."""
        figures, states, dynamics = super().figures(visits), visits.states, self.dynamics
        figures["old bob_error"] = figures["bob_error"] * (
            (2 * states.bob_age >= visits.step) | (not dynamics.sees_bob)
        )
        figures["old eve_error"] = figures["eve_error"] * (
            (2 * states.eve_age >= visits.step) | (not dynamics.sees_eve)
        )
        return figures

    def add(self, visits: Visits) -> dict[str, Floats]:
        self._last = visits
        self._likeliest.append(visits.states.take(visits.weights.argmax(axis=0, keepdims=True)))
        return super().add(visits)

    @property
    def is_still_spending(self) -> bool:
        """Whether the steps that stand for all later ones use energy, which cannot go on for ever."""
        half = self.estimator.steps // 2
        spent = self.dynamics.energy.price @ self.counts[:, :, half:].sum(axis=(1, 2))
        is_spending = spent > 1e-6 * self.by_name["mass"][:, half:].sum()
        return bool(is_spending) and later_steps_count(self.dynamics, self.estimator.steps)

    def totals(self) -> Totals:
        totals, dynamics, steps = super().totals(), self.dynamics, self.estimator.steps
        if self._actor is not None and later_steps_count(dynamics, steps):
            calls = [
                (dynamics.view.observe(each), dynamics.masks(each)) for each in self._likeliest[: steps // 2]
            ]
            if memory_outlasts(self._actor, calls):
                totals.warnings += (LONG_MEMORY,)
        if self.is_still_spending:
            totals.warnings += (
                "the budget was still being spent at the last steps sampled, so the long run is not resolved",
            )
        return totals

    def judge(self, totals: Totals, receiver: str) -> None:
        """Also mark the receiver's error as infinite, if it is."""
        figure, steps, trend = RECEIVERS[receiver], self.estimator.steps, self._trend(receiver)
        neglected_from, diverges = None, False
        if self._actor is not None:
            age = CappedAge(self.dynamics, self._actor, f"{receiver.lower()}_age")
            neglected_from, diverges = age.neglected_from(self._last.states, self._last.memory, steps // 2)

        if trend == "diverging" or diverges:
            setattr(totals, figure, math.inf)
            totals.stderrs[figure] = 0.0
            beta = self.dynamics.problem.beta
            if (beta if receiver == "Bob" else 1 - beta) > 0:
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

    def _trend(self, receiver: str) -> str:
        """Compare the last two quarters of the episodes."""
        steps, discount, quarter = self.estimator.steps, self.dynamics.discount, self.estimator.steps // 4
        third, fourth = np.zeros((2, steps))
        third[-2 * quarter : -quarter] = fourth[-quarter:] = 1 / max(quarter, 1)
        discounts = discount ** np.arange(steps, dtype=float)
        errors, old = self.by_name[RECEIVERS[receiver]], self.by_name[f"old {RECEIVERS[receiver]}"]
        old_before, old_after = (self.estimate(old, part * discounts)[0] for part in (third, fourth))
        if self.dynamics.plant.growth * discount >= 1 - 1e-9 and old_after > _DIVERGING * old_before > 0:
            return "diverging"
        total, stderr = self.estimate(errors)
        drift, drift_error = self.estimate(errors, fourth - third)
        # Under a discount, what lies beyond the last step has this weight at least.
        later = 1.0 if discount == 1 else discount**steps / (1 - discount)
        is_drifting = abs(drift) > _UNSETTLED * drift_error and later * abs(drift) > max(stderr, 1e-6 * total)
        # Long runs that are rare but do not die out take over in the end.
        is_leaking = 0 < old_before / 2 < old_after < self.estimate(errors, fourth * discounts)[0] / 2
        return "unsettled" if is_drifting or is_leaking else "settled"


def split_endless(splitting: Splitting, optimum: Optimum) -> Totals:
    """A budget cannot matter to a long-run mean. If it outlasts the sample, sample again without it."""
    dynamics = splitting.dynamics.sensors[0]
    sums = EndlessSums(dynamics, splitting, optimum, splitting.actor)
    totals = sums.add_up()
    if sums.is_still_spending and dynamics.discount == 1:
        return split_endless(replace(splitting, starts_spent=True), optimum)
    return replace(totals, notes=(splitting.origin + steps_sampled(dynamics, splitting.steps), *totals.notes))

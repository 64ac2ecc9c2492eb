"""Sums over a sample of an endless problem, which tell an error that diverges or has not yet settled."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Bools, Floats
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.totals import RECEIVERS, Regret, Sums, Totals, taper
from encsched_gym.estimation.visits import Estimator, Optimum, Visits

DIVERGING = 1.3
"""A factor from the third quarter to the fourth. An error that grows linearly gives 1.4."""
_UNSETTLED, _SUSPECT = 4, 2.5
"""Standard errors between those two quarters: to warn, and to sample for longer."""
_MATERIAL_SHARE = 0.1
"""Of a network's errors. A smaller one may have grown by chance."""
_BEYOND_RETURN = 1e9
"""Times an ordinary stage cost. No policy that is worth scoring lets an error grow so far, and then acts."""


def can_diverge(sensor: ProblemDynamics) -> bool:
    return sensor.plant.growth * sensor.discount >= 1 - 1e-9


class LongRunSums(Sums, ABC):
    """Its figures include "old bob_error" and "old eve_error".

    Those are the parts that come from the longest runs of misses, which decide whether a sum converges.
    """

    def __init__(self, dynamics: Dynamics, estimator: Estimator, optimum: Optimum) -> None:
        super().__init__(dynamics, estimator, optimum)
        self.likeliest: list[States] = []
        """At each step."""

    @abstractmethod
    def _is_diverging(self, old_growth: float, old_share: float) -> bool:
        """Given by what factor the old errors grew to the last quarter, and their share of all there."""

    @abstractmethod
    def _counts(self, receiver: str) -> bool:
        """Whether the cost is infinite if this receiver's error is."""

    def _at_old_ages(self, receiver: str) -> tuple[int | None, bool]:
        """From what age the policy neglects the receiver, if any, and whether its error then diverges."""
        return None, False

    def add(self, visits: Visits) -> dict[str, Floats]:
        if visits.step == len(self.likeliest):
            self.likeliest.append(visits.states.take(visits.weights.argmax(axis=0, keepdims=True)))
        return super().add(visits)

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

    def _trend(self, receiver: str, standard_errors: float = _UNSETTLED) -> str:
        """Compare the last two quarters of the episodes."""
        steps, discount, (third, fourth) = self.estimator.steps, self.dynamics.discount, self._last_quarters()
        discounts = discount ** np.arange(steps, dtype=float)
        errors, old = self.by_name[RECEIVERS[receiver]], self.by_name[f"old {RECEIVERS[receiver]}"]
        old_before, old_after = (self.estimate(old, part * discounts)[0] for part in (third, fourth))
        all_after = self.estimate(errors, fourth * discounts)[0]
        if old_before > 0 < all_after and self._is_diverging(old_after / old_before, old_after / all_after):
            return "diverging"
        total, stderr = self.estimate(errors)
        drift, drift_error = self.estimate(errors, fourth - third)
        # Under a discount, what lies beyond the last step has this weight at least.
        later = 1.0 if discount == 1 else discount**steps / (1 - discount)
        is_drifting = abs(drift) > standard_errors * drift_error and later * abs(drift) > max(
            stderr, 1e-6 * total
        )
        # Long runs that are rare but do not die out take over in the end.
        is_leaking = 0 < old_before / 2 < old_after < all_after / 2
        return "unsettled" if is_drifting or is_leaking else "settled"


class NetworkSums(LongRunSums):
    """Of an endless network with a finite optimum. No policy can then lose an Eve who counts."""

    dynamics: NetworkDynamics

    @cached_property
    def _at_risk(self) -> Bools:
        """[receiver, sensor]: whose old errors are watched. Not a Bob without weight, if others have any."""
        is_unstable, has_weight = (
            np.array(list(map(can_diverge, self.dynamics.sensors))),
            self.dynamics.beta > 0,
        )
        return np.stack([is_unstable & (has_weight | ~has_weight.any()), is_unstable])

    def figures(self, visits: Visits) -> dict[str, Floats]:
        figures, states = super().figures(visits), visits.states
        errors, ages = self.dynamics.errors(states, visits.actions), (states.bob_age, states.eve_age)
        for r, figure in enumerate(RECEIVERS.values()):
            figures[f"old {figure}"] = (errors[r] * (2 * ages[r] >= visits.step)) @ self._at_risk[r]
        return figures

    def _is_diverging(self, old_growth: float, old_share: float) -> bool:
        return old_growth > DIVERGING and old_share > _MATERIAL_SHARE

    def _counts(self, receiver: str) -> bool:
        return receiver == "Bob" and bool(self.dynamics.beta.any())

    def _last_quarters(self) -> Floats:
        """Tapered, so that a periodic policy does not seem to drift."""
        quarters = super()._last_quarters()
        window = taper(int(np.count_nonzero(quarters[0])))
        quarters[quarters > 0] = np.tile(window / window.sum(), 2)
        return quarters

    def _is_lost(self, receiver: str) -> bool:
        """Whether its error diverges, and is already too large for the policy to be merely patient."""
        last, _ = self.estimate(self.by_name[RECEIVERS[receiver]], self._last_quarters()[1])
        return self._trend(receiver) == "diverging" and last > _BEYOND_RETURN * self.dynamics.unit

    @property
    def needs_more_steps(self) -> bool:
        if self._counts("Bob") and self._is_lost("Bob"):
            return False
        return any(self._trend(each, _SUSPECT) != "settled" and not self._is_lost(each) for each in RECEIVERS)

    def totals(self) -> Totals:
        totals = super().totals()
        if totals.regret is not None:
            return totals
        totals.cost, totals.regret = math.inf, Regret(math.inf)
        if not self._is_lost("Bob"):
            totals.warnings += (
                f"the cost is called infinite because Bob's error grew through all {self.estimator.steps} "
                "steps sampled; it is finite if the policy serves a sensor that has waited longer still",
            )
        return totals

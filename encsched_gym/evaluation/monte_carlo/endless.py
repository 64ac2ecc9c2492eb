"""Ask a policy about what a sample of an endless problem cannot show: very old ages, and a long memory."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from encsched_gym.arrays import Bools, Floats
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.estimation.long_run import DIVERGING, LongRunSums, can_diverge
from encsched_gym.estimation.totals import Totals
from encsched_gym.estimation.visits import Estimator, Optimum, Visits
from encsched_gym.evaluation.exact.old_ages import CappedAge
from encsched_gym.evaluation.monte_carlo.splitting import Splitting
from encsched_gym.policies.actor import Actor, Observations

LONG_MEMORY = (
    "the policy's memory neither repeats nor fades within the steps sampled, so the long run may lie outside "
    "the standard errors"
)
_SAME_MEMORY = 1e-3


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


def long_memory(actor: Actor, sums: LongRunSums) -> tuple[str, ...]:
    """A warning if the actor's memory works like a clock along the sample's likeliest states."""
    dynamics, steps = sums.dynamics, sums.estimator.steps
    if not later_steps_count(dynamics, steps):
        return ()
    calls = [(dynamics.view.observe(each), dynamics.masks(each)) for each in sums.likeliest[: steps // 2]]
    return (LONG_MEMORY,) if memory_outlasts(actor, calls) else ()


class EndlessSums(LongRunSums):
    """Of a single problem. Given the `actor`, these also ask it about ages that the sample does not reach."""

    dynamics: ProblemDynamics

    def __init__(
        self, dynamics: ProblemDynamics, estimator: Estimator, optimum: Optimum, actor: Actor | None = None
    ) -> None:
        super().__init__(dynamics, estimator, optimum)
        self._actor = actor

    def add(self, visits: Visits) -> dict[str, Floats]:
        self._last = visits
        return super().add(visits)

    def figures(self, visits: Visits) -> dict[str, Floats]:
        figures, states, dynamics = super().figures(visits), visits.states, self.dynamics
        figures["old bob_error"] = figures["bob_error"] * (
            (2 * states.bob_age >= visits.step) | (not dynamics.sees_bob)
        )
        figures["old eve_error"] = figures["eve_error"] * (
            (2 * states.eve_age >= visits.step) | (not dynamics.sees_eve)
        )
        return figures

    def _is_diverging(self, old_growth: float, old_share: float) -> bool:
        return can_diverge(self.dynamics) and old_growth > DIVERGING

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
        totals.warnings += () if self._actor is None else long_memory(self._actor, self)
        if self.is_still_spending:
            totals.warnings += (
                "the budget was still being spent at the last steps sampled, so the long run is not resolved",
            )
        return totals


def split_endless(splitting: Splitting, optimum: Optimum) -> Totals:
    """A budget cannot matter to a long-run mean. If it outlasts the sample, sample again without it."""
    dynamics = splitting.dynamics.sensors[0]
    sums = EndlessSums(dynamics, splitting, optimum, splitting.actor)
    totals = sums.add_up()
    if sums.is_still_spending and dynamics.discount == 1:
        return split_endless(replace(splitting, starts_spent=True), optimum)
    return replace(totals, notes=(splitting.origin + steps_sampled(dynamics, splitting.steps), *totals.notes))

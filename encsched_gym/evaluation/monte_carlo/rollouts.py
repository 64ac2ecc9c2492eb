"""Estimate a policy's totals on one sensor from episodes of the real wrapped env.

Advantages are summed at the base env. That sum is unbiased for anything that chooses the actions, whatever
state or coins it has.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from encsched_gym.estimation.totals import RECEIVERS, Sums, Totals, heavy_tail
from encsched_gym.estimation.visits import Visits
from encsched_gym.evaluation.monte_carlo.endless import later_steps_count, steps_sampled
from encsched_gym.evaluation.monte_carlo.importance import Sample, unresolved_error, weighted_episodes
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.evaluation.monte_carlo.splitting import MembersInTurn, sampled_steps
from encsched_gym.policies.interaction import Interaction
from encsched_gym.policies.wrappers.tap import member_probabilities

_STEPS = 60_000
_FEWEST_EPISODES, _MOST_EPISODES = 300, 2000
_GROUPS = 40


class Rollouts:
    """An `Estimator`. Making one plays the episodes: ordinary ones, then some with forced misses."""

    def __init__(
        self, interaction: Interaction, members: MembersInTurn, episodes: int | None, seed: int | None
    ) -> None:
        self._dynamics = dynamics = interaction.dynamics
        self._members, self._sensors = members, [member.sensors[0] for member in dynamics.members]
        self.steps = sampled_steps(self._sensors[0])
        self.shares = dynamics.weights / member_probabilities(dynamics)
        self._real = real_episodes(interaction, self.steps, seed)
        usual = int(np.clip(_STEPS // self.steps, _FEWEST_EPISODES, _MOST_EPISODES))
        self._samples = weighted_episodes(self._real, self._sensors, episodes or usual)
        self._count = len(self._samples[0].paths.members)
        self.groups = min(_GROUPS, self._count)

    def _visits(self, sample: Sample) -> Iterator[Visits]:
        for member, dynamics in self._members():
            if not len(rows := np.flatnonzero(sample.paths.members == member)):
                continue
            # Neighbours share a group, in case a wrapper carries its state from one episode to the next.
            groups = rows * self.groups // self._count
            ordinary = rows if sample is self._samples[0] else None
            for step, (states, actions, _) in enumerate(sample.paths.retrace(dynamics, rows)):
                yield Visits(
                    step, states, actions, sample.weights[step, rows], groups, member, episodes=ordinary
                )

    def __iter__(self) -> Iterator[Visits]:
        for sample in self._samples:
            yield from self._visits(sample)

    def _typical_mistake(self, sums: Sums) -> float:
        """The median gap between the worst action's regret and the best one's, averaged over the steps."""
        gaps = np.zeros((self.steps, self._count))
        for visits in self._visits(self._samples[0]):
            member, by_action = self._sensors[visits.member], []
            for action in range(member.actions):
                actions = member.afford(visits.states, np.full_like(visits.actions, action))
                by_action.append(sums.optimum.regrets(replace(visits, actions=actions)))
            gaps[visits.step, visits.episodes] = sums.discounting(visits) * np.ptp(
                np.array(by_action), axis=0
            )
        return float(sums.weights @ np.median(gaps, axis=1)) / self.steps

    def add_up(self, sums: Sums, why: str) -> Totals:
        """With a note on the sample, and a warning of whatever it cannot have resolved."""
        totals = sums.add_up(lambda: self._typical_mistake(sums))
        origin = f"{why}, so this is estimated from {self._count * len(self._samples)} rollouts of the env"
        totals.notes = (origin + steps_sampled(self._dynamics, self.steps), *totals.notes)
        last = self._samples[-1]
        pooled = Sample(last.paths, last.weights * self.shares[last.paths.members])
        for side, (receiver, figure) in enumerate(RECEIVERS.items()):
            value, unresolved = (
                getattr(totals, figure),
                unresolved_error(self._sensors, side, pooled, sums.weights),
            )
            is_material = math.isfinite(value) and unresolved > max(totals.stderrs[figure], 1e-6 * value)
            if is_material and heavy_tail(receiver) not in totals.warnings:
                totals.warnings += (heavy_tail(receiver),)
        totals.warnings += self._real.drift()
        if later_steps_count(self._dynamics, self.steps):
            totals.warnings += self._real.long_memory()
        return totals

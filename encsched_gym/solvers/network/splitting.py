"""Follow whatever makes a network's errors large, by splitting the episodes in which they grow.

On an unstable plant most of the cost can come from rare stretches whose cause lies elsewhere: another sensor
keeps missing and holds the channel, or the policy's own coin keeps passing this one over. Splitting needs to
know no cause.

This is RESTART (Villen-Altamirano), with the continuous levels of Dean and Dupuis. Each path has a *level* R
>= 1 at each step, which is how far its errors exceed the mean, and it counts with the weight 1 / R. When its
level rises from R to R', it spawns (R' - R) / R copies on average, each with a threshold drawn uniformly
between the two. A copy ends when its level falls to its threshold. So the thresholds of those that follow any
one path fill (0, R) evenly, and the weights add up to that path's probability. An original never ends, so the
episodes stay independent however long they are, but for the common means in the levels.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.standard_errors import MANY_GROUPS
from encsched_gym.estimation.visits import Visits
from encsched_gym.progress import report
from encsched_gym.solvers.network.importance import Chooser, ControlVariates, batches_of, side_weights

_TINY = float(np.finfo(float).tiny)
_STEPS_AHEAD = 20


def _levels(dynamics: NetworkDynamics, states: States, weights: Floats, steps_left: int) -> Floats:
    """[path]: a mean of each receiver's error over its mean among the paths, and at least 1.

    A receiver counts half by its error now, and half by what that could grow to.
    """
    levels, last = np.zeros(len(states)), dynamics.by_age.shape[1] - 1
    for side, ages in zip(side_weights(dynamics), (states.bob_age, states.eve_age), strict=True):
        errors = dynamics.by_age[dynamics.each, ages]
        means = weights @ errors / weights.sum() + _TINY
        later = (
            means * dynamics.by_age[:, min(steps_left, _STEPS_AHEAD, last)] / (dynamics.by_age[:, 1] + _TINY)
        )
        shares = (means / means.sum() + later / (later.sum() + _TINY)) / 2
        levels += side * (errors / means) @ shares
    return np.maximum(levels, 1)


def _next_paths(
    before: Floats, now: Floats, thresholds: Floats, generator: np.random.Generator
) -> tuple[Ints, Floats]:
    """Given each path's last two levels: the parent of each that goes on, and its threshold."""
    children = np.floor(np.maximum(now / before - 1, 0) + generator.random(len(now))).astype(np.intp)
    spawning, lasting = np.repeat(np.arange(len(now)), children), np.flatnonzero(now > thresholds)
    drawn = generator.uniform(before[spawning], now[spawning])
    return np.concatenate([lasting, spawning]), np.concatenate([thresholds[lasting], drawn])


@dataclass(frozen=True, eq=False)
class Restart:
    """An `Estimator`."""

    dynamics: NetworkDynamics
    chooser: Chooser
    episodes: int
    steps: int
    generator: np.random.Generator
    shares = np.ones(1)

    @property
    def groups(self) -> int:
        return min(MANY_GROUPS, self.episodes)

    def __iter__(self) -> Iterator[Visits]:
        variates = ControlVariates(self.dynamics) if self.dynamics.horizon else None
        for originals in batches_of(self.dynamics, self.episodes):
            yield from self._visits(originals, variates)

    def _visits(self, episodes: Ints, variates: ControlVariates | None) -> Iterator[Visits]:
        dynamics, generator, count = self.dynamics, self.generator, len(episodes)
        states, memory = dynamics.draw_starts(count, generator), self.chooser.start(count)
        levels, thresholds = np.ones(count), np.zeros(count)
        for step in range(self.steps):
            report(f"sampling step {step + 1} of {self.steps}")
            requests, memory = self.chooser.act(step, states, memory)
            actions, groups = dynamics.afford(states, requests), episodes % self.groups
            events = np.stack(dynamics.events(states, actions, generator.random((2, *actions.shape))))
            # A packet's variate counts at once. A step later, one that ends a long run would rarely be left.
            controls = None if variates is None else variates.of(step, states, actions, events)
            yield Visits(step, states, actions, 1 / levels, groups, episodes=episodes, controls=controls)

            after = dynamics.advance(states, actions, *events)
            if dynamics.horizon is None:
                dynamics.cover(np.maximum(states.bob_age, states.eve_age))
            now = _levels(dynamics, after, 1 / levels, self.steps - step)
            parents, thresholds = _next_paths(levels, now, thresholds, generator)
            states, memory, levels, episodes = (
                after.take(parents),
                memory[parents],
                now[parents],
                episodes[parents],
            )

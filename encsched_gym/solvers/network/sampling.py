"""Estimate a policy's regret on a network from episodes, by summing the terms of `priced` or `joint`.

On an unstable plant much of an expected error comes from runs of misses that plain sampling never meets. So
in some episodes one receiver of one sensor misses every packet from a random step on. Let p[r, s] be the
chance that this is receiver r from step s. Against chance alone, an episode's first k steps are then made
likelier by the factor

    1 - sum over r and s < k of p[r, s] * (1 - the product of (ordered odds / real odds) from s to k - 1),

and each step is weighted by its inverse. That leaves every expectation as it was, and no weight is above 2.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from encsched_gym.grouped import WORST_RELATIVE_ERROR, Groups
from encsched_gym.model.arrays import Floats, Ints
from encsched_gym.model.miss_runs import miss_rate
from encsched_gym.model.network_dynamics import NetworkDynamics
from encsched_gym.model.orders import CHANCE, MISS
from encsched_gym.model.states import States

Steps: TypeAlias = Iterable[tuple[States, Ints, Ints]]
"""Episodes side by side. By step: the states, the actions that ran, and events [receiver, copy, sensor]."""
Chooser: TypeAlias = Callable[[int, States], Ints]
HEAVY_TAIL = (
    "the figures come largely from runs of missed packets that are too rare for this sample, so the standard "
    "errors cannot be trusted"
)
_FORCED = 0.4
"""The share of the episodes that have a run of ordered misses."""
_SENSOR_STEPS, _FEWEST_EPISODES, _MOST_EPISODES = 3_000_000, 256, 4096
_SENSORS_AT_ONCE = 50_000
_GROUPS = 64
_FEW_DIFFERENT = 10
_DOMINANT = 0.5
"""If one of many groups makes this share of the variance, the variance is not known."""
_LARGEST_GAIN = 1e290
_MASS, _REGRET, _COST, _BOB, _EVE, _COUNTS = 0, 1, 2, 3, 4, slice(5, None)


class Yardstick(Protocol):
    """What regret is measured to: the optimum, or a bound below it."""

    @property
    def cost(self) -> float: ...

    def regrets(self, step: int, states: States, actions: Ints) -> Floats:
        """[copy]: under any policy, their discounted sum is that policy's cost minus `cost`."""


def usual_episodes(dynamics: NetworkDynamics) -> int:
    return int(np.clip(_SENSOR_STEPS // dynamics.by_age[:, 1:].size, _FEWEST_EPISODES, _MOST_EPISODES))


@dataclass(frozen=True, eq=False)
class ForcedRuns:
    dynamics: NetworkDynamics
    starts: Floats
    """p, as [receiver, sensor, step]."""

    @classmethod
    def of(cls, dynamics: NetworkDynamics) -> "ForcedRuns":
        """Half the runs start anywhere, and half by what they could add to the errors."""
        rates = [
            [miss_rate(link, int(link.factors.argmin())) for link in links.each]
            for links in (dynamics.bob, dynamics.eve)
        ]
        lengths = np.arange(dynamics.horizon, 0, -1)
        potential = (
            np.array(rates)[:, :, None] ** lengths * dynamics.by_age[:, lengths] + np.finfo(float).tiny
        )
        return cls(dynamics, _FORCED * (1 / potential.size + potential / potential.sum()) / 2)

    def first_steps(self, copies: int, generator: np.random.Generator) -> Ints:
        """[receiver, copy, sensor]: the step from which misses are ordered, or the horizon for none."""
        first = np.full((2, copies, len(self.dynamics.sensors)), self.dynamics.horizon)
        drawn = np.searchsorted(np.cumsum(self.starts), generator.random(copies))
        forced = np.flatnonzero(drawn < self.starts.size)
        receiver, sensor, step = np.unravel_index(drawn[forced], self.starts.shape)
        first[receiver, forced, sensor] = step
        return first

    def plan(self, generator: np.random.Generator) -> Ints:
        """One episode's orders [step, receiver, sensor]."""
        is_ordered = np.arange(self.dynamics.horizon)[:, None, None] >= self.first_steps(1, generator)[:, 0]
        return np.where(is_ordered, MISS, CHANCE)

    def weighted(self, steps: Steps) -> Iterator[tuple[States, Ints, Floats]]:
        """For each step: the states, the actions that ran, and the weights [copy]."""
        dynamics, running = self.dynamics, np.zeros((2, 1, 1))
        ratios = [
            links.ordered_odds[:, MISS] / np.where(links.odds > 0, links.odds, 1)
            for links in (dynamics.bob, dynamics.eve)
        ]
        for step, (states, actions, events) in enumerate(steps):
            gains = 1 - self.starts[:, :, :step].sum() + running.sum(axis=(0, 2))
            yield states, actions, np.broadcast_to(1 / gains, len(states))
            channels = states.bob_channel, states.eve_channel
            now = [ratios[r][dynamics.each, actions, channels[r], events[r]] for r in range(2)]
            running = np.minimum((running + self.starts[:, None, :, step]) * now, _LARGEST_GAIN)


def _play(runs: ForcedRuns, choose: Chooser, copies: int, generator: np.random.Generator) -> Steps:
    dynamics, first_steps = runs.dynamics, runs.first_steps(copies, generator)
    states = dynamics.draw_starts(copies, generator)
    for step in range(dynamics.horizon):
        actions = dynamics.afford(states, choose(step, states))
        uniforms, orders = generator.random(first_steps.shape), np.where(step >= first_steps, MISS, CHANCE)
        bob = dynamics.bob.events(states.bob_channel, actions, uniforms[0], orders[0])
        eve = dynamics.eve.events(states.eve_channel, actions, uniforms[1], orders[1])
        yield states, actions, np.stack([bob, eve])
        states = dynamics.advance(states, actions, bob, eve)


def play(runs: ForcedRuns, choose: Chooser, episodes: int, generator: np.random.Generator) -> Iterator[Steps]:
    """Episodes in batches. `choose` is asked for the steps of one batch in order, and then for the next's."""
    at_once = max(1, _SENSORS_AT_ONCE // len(runs.dynamics.sensors))
    for done in range(0, episodes, at_once):
        yield _play(runs, choose, min(at_once, episodes - done), generator)


@dataclass(frozen=True)
class Estimates:
    """Each pair is a total and its standard error. The cost's error is the regret's."""

    regret: tuple[float, float]
    bob_error: tuple[float, float]
    eve_error: tuple[float, float]
    encryptions: tuple[float, float]
    counts: Floats
    is_heavy_tailed: bool


def estimate(runs: ForcedRuns, yardstick: Yardstick, batches: Iterable[Steps], episodes: int) -> Estimates:
    """From so many episodes, which were played under the orders of `runs`."""
    dynamics, count, done = runs.dynamics, min(_GROUPS, episodes), 0
    sums, plain_regrets = (
        np.zeros((_COUNTS.start + dynamics.actions, count, dynamics.horizon)),
        np.zeros(episodes),
    )
    for batch in batches:
        for step, (states, actions, weights) in enumerate(runs.weighted(batch)):
            # Neighbours share a group, in case a wrapper carries its state from one episode to the next.
            rows = done + np.arange(len(states))
            regrets, (bob, eve) = yardstick.regrets(step, states, actions), dynamics.errors(states, actions)
            figures = [1.0, regrets, dynamics.stage_cost(bob, eve, actions), bob.sum(axis=1), eve.sum(axis=1)]
            figures += [(actions == action).sum(axis=1) for action in range(dynamics.actions)]
            for figure, values in zip(sums, figures, strict=True):
                figure[:, step] += np.bincount(rows * count // episodes, weights * values, count)
            plain_regrets[rows] += regrets
        done += len(states)

    groups, discounts = Groups(sums[_MASS]), dynamics.discounts
    regret, stderr = groups.regret(sums[_REGRET], sums[_COST], yardstick.cost, discounts)
    if np.count_nonzero(plain_regrets != np.median(plain_regrets)) < _FEW_DIFFERENT:
        # Episodes that all agree do not show that none would differ: allow for one mistake more.
        stderr = math.hypot(stderr, dynamics.unit / episodes)
    bob_error, eve_error = (groups.estimate(sums[figure], discounts) for figure in (_BOB, _EVE))
    return Estimates(
        regret=(regret, stderr),
        bob_error=bob_error,
        eve_error=eve_error,
        encryptions=groups.estimate(sums[_COUNTS][1:].sum(axis=0), discounts),
        counts=np.array([groups.estimate(each, discounts)[0] for each in sums[_COUNTS]]),
        is_heavy_tailed=any(_is_heavy_tailed(groups, sums[figure], discounts) for figure in (_BOB, _EVE)),
    )


def _is_heavy_tailed(groups: Groups, sums: Floats, discounts: Floats) -> bool:
    total, stderr = groups.estimate(sums, discounts)
    _, deviations, round_off = groups.deviations(sums, discounts)
    if (largest := np.abs(deviations).max()) <= 1e3 * round_off:
        return False
    is_dominated = len(deviations) == _GROUPS and 1 / ((deviations / largest) ** 2).sum() > _DOMINANT
    return bool(is_dominated or stderr > WORST_RELATIVE_ERROR * total)

"""Reach the runs of misses that carry much of an unstable plant's error, and that plain sampling misses.

In some episodes one receiver of one sensor misses every packet from a random step on. Let p[r, s] be the
chance that this is receiver r from step s. Against chance alone, an episode's first k steps are then made
likelier by the factor

    1 - sum over r and s < k of p[r, s] * (1 - the product of the likelihood ratios from s to k - 1),

and each step is weighted by its inverse. That leaves every expectation as it was, and no weight is above 2.

The control variates are sums whose mean is 0 under any policy, but which move with its cost. For a receiver
one is (missed - the chance of a miss) * loss, summed over the sensors that took one action. Any `loss` that
is known before the packet keeps the mean at 0. This one is what the miss would add to the weighted errors to
come if the sensor kept to that action, so it explains most of a steady policy's spread.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.link import CHANCE, MISS, Links, forced_miss_ratios
from encsched_gym.dynamics.miss_runs import worst_miss_rate
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.standard_errors import MANY_GROUPS
from encsched_gym.estimation.visits import Visits
from encsched_gym.progress import report
from encsched_gym.solvers.network.rules import Rule

Steps: TypeAlias = Iterable[tuple[States, Ints, Ints]]
"""Episodes side by side. By step: the states, the actions that ran, and events [receiver, copy, sensor]."""
_FORCED = 0.3
"""The share of the episodes that have a run of forced misses."""
_LARGEST_GAIN = 1e290

_SENSOR_STEPS, _FEWEST_EPISODES, _MOST_EPISODES = 3_840_000, 256, 5000
_SENSORS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class ForcedRuns:
    dynamics: NetworkDynamics
    starts: Floats
    """p, as [receiver, sensor, step]."""

    @classmethod
    def of(cls, dynamics: NetworkDynamics) -> "ForcedRuns":
        """Half the runs start anywhere, and half by what they could add to the errors."""
        rates = [[worst_miss_rate(link) for link in links.each] for links in (dynamics.bob, dynamics.eve)]
        lengths = np.arange(dynamics.horizon, 0, -1)
        potential = (
            np.array(rates)[:, :, None] ** lengths * dynamics.by_age[:, lengths] + np.finfo(float).tiny
        )
        return cls(dynamics, _FORCED * (1 / potential.size + potential / potential.sum()) / 2)

    def first_steps(self, copies: int, generator: np.random.Generator) -> Ints:
        """[receiver, copy, sensor]: the step from which misses are forced, or the horizon for none."""
        first = np.full((2, copies, len(self.dynamics.sensors)), self.dynamics.horizon)
        drawn = np.searchsorted(np.cumsum(self.starts), generator.random(copies))
        forced = np.flatnonzero(drawn < self.starts.size)
        receiver, sensor, step = np.unravel_index(drawn[forced], self.starts.shape)
        first[receiver, forced, sensor] = step
        return first

    def draw(self, generator: np.random.Generator) -> Ints:
        """[step, receiver, sensor]: what is forced in one episode."""
        is_forced = np.arange(self.dynamics.horizon)[:, None, None] >= self.first_steps(1, generator)[:, 0]
        return np.where(is_forced, MISS, CHANCE)

    def _play(self, choose: Rule, copies: int, generator: np.random.Generator) -> Steps:
        dynamics, first_steps = self.dynamics, self.first_steps(copies, generator)
        states = dynamics.draw_starts(copies, generator)
        for step in range(dynamics.horizon):
            actions = dynamics.afford(states, choose(step, states))
            uniforms, forced = (
                generator.random(first_steps.shape),
                np.where(step >= first_steps, MISS, CHANCE),
            )
            bob = dynamics.bob.events(dynamics.each, states.bob_channel, actions, uniforms[0], forced[0])
            eve = dynamics.eve.events(dynamics.each, states.eve_channel, actions, uniforms[1], forced[1])
            yield states, actions, np.stack([bob, eve])
            states = dynamics.advance(states, actions, bob, eve)

    def play(self, choose: Rule, episodes: int, generator: np.random.Generator) -> Iterator[Steps]:
        """Episodes in batches. `choose` is asked for one batch's steps in order, and then for the next's."""
        at_once = max(1, _SENSORS_AT_ONCE // len(self.dynamics.sensors))
        for done in range(0, episodes, at_once):
            report(f"sampling episode {done + 1} of {episodes}")
            yield self._play(choose, min(at_once, episodes - done), generator)

    def weighted(self, steps: Steps) -> Iterator[tuple[States, Ints, Ints, Floats]]:
        """Each step with its weights [copy], which do not yet depend on its events."""
        dynamics, running = self.dynamics, np.zeros((2, 1, 1))
        ratios = [forced_miss_ratios(links.each) for links in (dynamics.bob, dynamics.eve)]
        for step, (states, actions, events) in enumerate(steps):
            gains = 1 - self.starts[:, :, :step].sum() + running.sum(axis=(0, 2))
            yield states, actions, events, np.broadcast_to(1 / gains, len(states))
            channels = states.bob_channel, states.eve_channel
            now = [ratios[r][dynamics.each, actions, channels[r], events[r]] for r in range(2)]
            running = np.minimum((running + self.starts[:, None, :, step]) * now, _LARGEST_GAIN)


def _losses(dynamics: NetworkDynamics, links: Links, weights: Floats) -> list[Floats]:
    """By step: [sensor, action, age]."""
    errors, horizon = weights[:, None] * dynamics.by_age, dynamics.horizon
    lasting = dynamics.problem.discount * np.einsum("nc,nac->na", links.stationary, links.miss_chance)
    tables = [np.zeros((*lasting.shape, horizon))]
    for later in range(1, horizon):  # the error is still higher so many steps later if all of them miss
        added = errors[:, later + 1 :] - errors[:, later, None]
        tables.append(tables[-1][..., :-1] + lasting[..., None] ** later * added[:, None])
    return tables[::-1]


class ControlVariates:
    def __init__(self, dynamics: NetworkDynamics) -> None:
        self._dynamics = dynamics
        self._bob = _losses(dynamics, dynamics.bob, dynamics.beta)
        self._eve = _losses(dynamics, dynamics.eve, 1 - dynamics.beta)

    def of(self, step: int, states: States, actions: Ints, events: Ints) -> Floats:
        """[receiver and action, copy]"""
        dynamics, sums = self._dynamics, []
        places = (actions * len(actions) + np.arange(len(actions))[:, None]).ravel()
        for links, losses, channels, ages, happened in (
            (dynamics.bob, self._bob, states.bob_channel, states.bob_age, events[0]),
            (dynamics.eve, self._eve, states.eve_channel, states.eve_age, events[1]),
        ):
            surprise = (happened & 1) - links.miss_chance[dynamics.each, actions, channels]
            variates = surprise * losses[step][dynamics.each, actions, ages]
            sums.append(np.bincount(places, variates.ravel(), dynamics.actions * len(actions)))
        return np.reshape(sums, (-1, len(actions)))


def usual_episodes(dynamics: NetworkDynamics) -> int:
    return int(np.clip(_SENSOR_STEPS // dynamics.by_age[:, 1:].size, _FEWEST_EPISODES, _MOST_EPISODES))


@dataclass(frozen=True, eq=False)
class ImportanceSampling:
    """An `Estimator`, from so many `episodes` that were played under `runs`. It can be gone through once."""

    runs: ForcedRuns
    batches: Iterable[Steps]
    episodes: int
    shares = np.ones(1)

    @property
    def steps(self) -> int:
        return self.runs.dynamics.horizon

    @property
    def groups(self) -> int:
        return min(MANY_GROUPS, self.episodes)

    def __iter__(self) -> Iterator[Visits]:
        variates, done = ControlVariates(self.runs.dynamics), 0
        for batch in self.batches:
            controls = np.zeros((2 * self.runs.dynamics.actions, 1))
            for step, (states, actions, events, weights) in enumerate(self.runs.weighted(batch)):
                rows = done + np.arange(len(states))
                # Neighbours share a group, in case a wrapper carries its state from one episode to the next.
                groups = rows * self.groups // self.episodes
                yield Visits(step, states, actions, weights, groups, episodes=rows, controls=controls)
                # A packet's variate counts a step later, when the weights allow for its having been forced.
                controls = variates.of(step, states, actions, events)
            done += len(states)

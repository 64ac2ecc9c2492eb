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
from encsched_gym.dynamics.link import CHANCE, MISS
from encsched_gym.dynamics.miss_runs import worst_miss_rate
from encsched_gym.dynamics.network import Links, NetworkDynamics
from encsched_gym.dynamics.states import States

Steps: TypeAlias = Iterable[tuple[States, Ints, Ints]]
"""Episodes side by side. By step: the states, the actions that ran, and events [receiver, copy, sensor]."""
_FORCED = 0.3
"""The share of the episodes that have a run of ordered misses."""
_LARGEST_GAIN = 1e290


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

    def weighted(self, steps: Steps) -> Iterator[tuple[States, Ints, Ints, Floats]]:
        """Each step with its weights [copy], which do not yet depend on its events."""
        dynamics, running = self.dynamics, np.zeros((2, 1, 1))
        ratios = [
            links.proposal_probabilities[:, MISS] / np.where(links.probabilities > 0, links.probabilities, 1)
            for links in (dynamics.bob, dynamics.eve)
        ]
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


class PacketLuck:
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
            luck = surprise * losses[step][dynamics.each, actions, ages]
            sums.append(np.bincount(places, luck.ravel(), dynamics.actions * len(actions)))
        return np.reshape(sums, (-1, len(actions)))

"""Reach the runs of misses that carry much of an unstable plant's error, and that plain sampling misses.

In some episodes one receiver of one sensor misses every packet from a random step on. Let p[r, s] be the
chance that this is receiver r from step s. Against chance alone, an episode's first k steps are then made
likelier by the factor

    1 - sum over r and s < k of p[r, s] * (1 - the product of the likelihood ratios from s to k - 1),

and each step is weighted by its inverse. That leaves every expectation as it was, and no weight is above 2.

Where the tails are heavy, a sensor's error can grow because others miss and hold the channel. `splitting`
follows that, but a real env cannot be split. So its episodes also have *storms*: from a random step on, each
packet to Bob, or each to Eve, is made to miss with some chance. They are further terms of the same sum.

The control variates are sums whose mean is 0 under any policy, but which move with its cost. For a receiver
one is (missed - the chance of a miss) * loss, summed over the sensors that took one action. Any `loss` that
is known before the packet keeps the mean at 0. This one is what the miss would add to the weighted errors to
come if the sensor kept to that action, so it explains most of a steady policy's spread.
"""

from collections.abc import Callable, Iterable, Iterator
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
from encsched_gym.problems.problem import has_eve
from encsched_gym.progress import report

Steps: TypeAlias = Iterable[tuple[States, Ints, Ints]]
"""Episodes side by side. By step: the states, the actions that ran, and events [receiver, copy, sensor]."""
_FORCED, _MOST_FORCED = 0.3, 0.5
"""The share of the episodes that have forced misses; the second where the tails are heavy."""
_LARGEST_GAIN, _LARGEST_RATIO = 1e290, 1e150

_SENSOR_STEPS, _FEWEST_EPISODES = 3_840_000, 256
_MOST_EPISODES, _MOST_IF_HEAVY = 5000, 20_000
_SENSORS_AT_ONCE = 50_000
_STORMS = np.array([0.5, 0.8, 1.0])
"""The chances with which a storm forces each miss."""
_STORMS_SHARE = 0.5
"""Of the episodes that are forced."""
_MILD = 30
"""Tails are light if no error can grow to this many times the sum of all fresh ones."""
_LEAST_SIDE = 0.1
_ENDLESS_STEPS, _TURNS_SAMPLED = 240, 12


@dataclass(frozen=True, eq=False)
class Chooser:
    """A policy: from the step, the states and its memory, to requests [copy, sensor] and its next memory."""

    act: Callable[[int, States, Floats], tuple[Ints, Floats]]
    initial: Floats

    def start(self, copies: int) -> Floats:
        return np.tile(self.initial, (copies, 1))


def has_heavy_tails(dynamics: NetworkDynamics) -> bool:
    """Whether some policy could have them."""
    return dynamics.horizon is None or dynamics.by_age[:, -1].max() > _MILD * dynamics.by_age[:, 1].sum()


def sampled_steps(dynamics: NetworkDynamics) -> int:
    return min(
        dynamics.horizon or max(_ENDLESS_STEPS, _TURNS_SAMPLED * dynamics.capacity.turn),
        dynamics.longest_episode,
    )


def side_weights(dynamics: NetworkDynamics) -> Floats:
    """[receiver]: how much of a sample's effort each gets. Both errors are reported in any case."""
    bob = float(np.clip(dynamics.beta.mean(), _LEAST_SIDE, 1 - _LEAST_SIDE))
    return np.array([bob, 1 - bob] if any(map(has_eve, dynamics.problem.sensors)) else [1.0, 0.0])


def batches_of(dynamics: NetworkDynamics, episodes: int) -> Iterator[Ints]:
    at_once = max(1, _SENSORS_AT_ONCE // len(dynamics.sensors))
    for done in range(0, episodes, at_once):
        report(f"sampling episode {done + 1} of {episodes}")
        yield np.arange(done, min(done + at_once, episodes))


@dataclass(frozen=True, eq=False)
class ForcedRuns:
    dynamics: NetworkDynamics
    starts: Floats
    """p, as [receiver, sensor, step]."""
    storms: Floats
    """The same for storms, as [receiver, strength, step]. Only `draw` makes any."""

    @classmethod
    def of(cls, dynamics: NetworkDynamics) -> "ForcedRuns":
        """Half the runs start anywhere, and half by what they could add to the errors."""
        rates = [[worst_miss_rate(link) for link in links.each] for links in (dynamics.bob, dynamics.eve)]
        lengths = np.arange(sampled_steps(dynamics), 0, -1)
        errors = np.stack([sensor.errors(len(lengths)) for sensor in dynamics.problem.sensors])[:, lengths]
        potential = np.array(rates)[:, :, None] ** lengths * errors + np.finfo(float).tiny
        if not has_heavy_tails(dynamics):
            starts = _FORCED * (1 / potential.size + potential / potential.sum()) / 2
            return cls(dynamics, starts, np.zeros((2, len(_STORMS), len(lengths))))
        by_side = 1 / potential[0].size + potential / potential.sum(axis=(1, 2), keepdims=True)
        starts = _MOST_FORCED * side_weights(dynamics)[:, None, None] * by_side / 2
        storms = np.repeat(starts.sum(axis=1, keepdims=True) / len(_STORMS), len(_STORMS), axis=1)
        return cls(dynamics, (1 - _STORMS_SHARE) * starts, _STORMS_SHARE * storms)

    @property
    def steps(self) -> int:
        return self.starts.shape[2]

    def _first_steps(self, uniforms: Floats) -> Ints:
        """[receiver, copy, sensor]: the step from which misses are forced, or `steps` for none."""
        first = np.full((2, len(uniforms), len(self.dynamics.sensors)), self.steps)
        drawn = np.searchsorted(np.cumsum(self.starts), uniforms)
        forced = np.flatnonzero(drawn < self.starts.size)
        receiver, sensor, step = np.unravel_index(drawn[forced], self.starts.shape)
        first[receiver, forced, sensor] = step
        return first

    def draw(self, generator: np.random.Generator) -> Ints:
        """[step, receiver, sensor]: what is forced in one episode."""
        uniform = generator.random(1)
        is_forced = np.arange(self.steps)[:, None, None] >= self._first_steps(uniform)[:, 0]
        if 0 < (rest := uniform[0] - self.starts.sum()) < self.storms.sum():
            drawn = min(int(np.searchsorted(np.cumsum(self.storms), rest)), self.storms.size - 1)
            receiver, strength, step = np.unravel_index(drawn, self.storms.shape)
            is_forced[step:, receiver] = (
                generator.random(is_forced[step:, receiver].shape) < _STORMS[strength]
            )
        return np.where(is_forced, MISS, CHANCE)

    def _play(self, chooser: Chooser, copies: int, generator: np.random.Generator) -> Steps:
        dynamics, first_steps = self.dynamics, self._first_steps(generator.random(copies))
        states, memory = dynamics.draw_starts(copies, generator), chooser.start(copies)
        for step in range(self.steps):
            requests, memory = chooser.act(step, states, memory)
            actions = dynamics.afford(states, requests)
            uniforms, forced = (
                generator.random(first_steps.shape),
                np.where(step >= first_steps, MISS, CHANCE),
            )
            bob = dynamics.bob.events(dynamics.each, states.bob_channel, actions, uniforms[0], forced[0])
            eve = dynamics.eve.events(dynamics.each, states.eve_channel, actions, uniforms[1], forced[1])
            yield states, actions, np.stack([bob, eve])
            states = dynamics.advance(states, actions, bob, eve)

    def play(self, chooser: Chooser, episodes: int, generator: np.random.Generator) -> Iterator[Steps]:
        """Episodes in batches, where the tails are light."""
        assert not self.storms.any()
        return (self._play(chooser, len(batch), generator) for batch in batches_of(self.dynamics, episodes))

    def weighted(self, steps: Steps) -> Iterator[tuple[States, Ints, Ints, Floats]]:
        """Each step with its weights [copy], which do not yet depend on its events."""
        dynamics, (running, storming) = self.dynamics, np.zeros((2, 2, 1, 1))
        ratios = [forced_miss_ratios(links.each) for links in (dynamics.bob, dynamics.eve)]
        for step, (states, actions, events) in enumerate(steps):
            gains = 1 - self.starts[:, :, :step].sum() + running.sum(axis=(0, 2))
            gains = gains - self.storms[:, :, :step].sum() + storming.sum(axis=(0, 2))
            yield states, actions, events, np.broadcast_to(1 / gains, len(states))
            channels = states.bob_channel, states.eve_channel
            now = [ratios[r][dynamics.each, actions, channels[r], events[r]] for r in range(2)]
            running = np.minimum((running + self.starts[:, None, :, step]) * now, _LARGEST_GAIN)
            if self.storms.any():
                each_packet = 1 + _STORMS[:, None] * (np.array(now)[:, :, None] - 1)
                with np.errstate(over="ignore", invalid="ignore"):
                    all_packets = np.nan_to_num(each_packet.prod(axis=3)).clip(max=_LARGEST_RATIO)
                storming = np.minimum(
                    (storming + self.storms[:, None, :, step]) * all_packets, _LARGEST_RATIO
                )


def _losses(dynamics: NetworkDynamics, links: Links, weights: Floats) -> list[Floats]:
    """By step: [sensor, action, age]."""
    errors, horizon = weights[:, None] * dynamics.by_age, dynamics.longest_episode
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
    affordable = _SENSOR_STEPS // (len(dynamics.sensors) * sampled_steps(dynamics))
    most = _MOST_IF_HEAVY if has_heavy_tails(dynamics) else _MOST_EPISODES
    return int(np.clip(affordable, _FEWEST_EPISODES, most))


@dataclass(frozen=True, eq=False)
class ImportanceSampling:
    """An `Estimator`, from so many `episodes` that were played under `runs`. It can be gone through once."""

    runs: ForcedRuns
    batches: Iterable[Steps]
    episodes: int
    shares = np.ones(1)

    @property
    def steps(self) -> int:
        return self.runs.steps

    @property
    def groups(self) -> int:
        return min(MANY_GROUPS, self.episodes)

    def __iter__(self) -> Iterator[Visits]:
        # Where the tails are heavy, so are those of the variates: the end of a long run is rarely met.
        variates, done = (
            None if has_heavy_tails(self.runs.dynamics) else ControlVariates(self.runs.dynamics),
            0,
        )
        for batch in self.batches:
            controls = None if variates is None else np.zeros((2 * self.runs.dynamics.actions, 1))
            for step, (states, actions, events, weights) in enumerate(self.runs.weighted(batch)):
                rows = done + np.arange(len(states))
                # Neighbours share a group, in case a wrapper carries its state from one episode to the next.
                groups = rows * self.groups // self.episodes
                yield Visits(step, states, actions, weights, groups, episodes=rows, controls=controls)
                # A packet's variate counts a step later, when the weights allow for its having been forced.
                controls = None if variates is None else variates.of(step, states, actions, events)
            done += len(states)

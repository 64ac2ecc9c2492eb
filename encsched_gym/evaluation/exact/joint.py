"""Exact evaluation on a small network: carry the distribution over joint states and memories forwards.

The sensors' actions and events are independent given the state. So each step branches on one sensor at a
time and merges what then agrees, which keeps the rows far fewer than all combinations.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints, group_rows, number_rows
from encsched_gym.dynamics.link import Links, arrive
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.network_observations import network_states
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.visits import Visits
from encsched_gym.evaluation.exact.forward import MAX_TOTAL, TooManyStatesError
from encsched_gym.policies.actor import Actor
from encsched_gym.progress import counted

_STATES_AT_ONCE = 16_384
_MAX_ENTRIES = 5e7
_BOB_AGE, _EVE_AGE, _BOB_CHANNEL, _EVE_CHANNEL, _ACTION = range(5)


@dataclass(frozen=True, eq=False)
class _Rows:
    """Outcomes so far, with their probabilities."""

    table: Ints
    """[variable, sensor, row]: the state's `VARIABLES`, then the action that runs."""
    memory: Ints
    """[row]: which of the step's memories."""
    weights: Floats

    def take(self, rows: Ints) -> "_Rows":
        return _Rows(self.table.take(rows, axis=2), self.memory[rows], self.weights[rows])

    def joined(self, other: "_Rows") -> "_Rows":
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Rows(*(np.concatenate(pair, axis=-1) for pair in parts))

    def split(self, probabilities: Floats, most: float) -> tuple["_Rows", Ints]:
        """A row for each outcome of probabilities [row, outcome] that can happen, and that outcome."""
        if np.count_nonzero(probabilities) > most:
            raise TooManyStatesError
        rows, outcomes = np.nonzero(probabilities)
        weights = self.weights[rows] * probabilities[rows, outcomes]
        return replace(self.take(rows), weights=weights), outcomes

    def merged(self) -> "_Rows":
        groups, examples = group_rows([self.memory, *self.table.reshape(-1, len(self.weights))])
        weights = np.bincount(groups, self.weights).astype(float, copy=False)
        return replace(self.take(examples), weights=weights)

    def states(self, step: int) -> States:
        variables = (values.T.astype(np.intp) for values in self.table[:_ACTION])
        return network_states(np.full(len(self.weights), step), variables)


def _first_rows(dynamics: NetworkDynamics, most: float) -> _Rows:
    largest = max(
        dynamics.longest_episode,
        dynamics.actions,
        2 * dynamics.bob.states.max(),
        2 * dynamics.eve.states.max(),
    )
    table = np.zeros((5, len(dynamics.sensors), 1), np.min_scalar_type(largest))
    rows = _Rows(table, np.zeros(1, np.intp), np.ones(1))
    for variable, links in ((_BOB_CHANNEL, dynamics.bob), (_EVE_CHANNEL, dynamics.eve)):
        for sensor, probabilities in enumerate(links.stationary):
            rows, channels = rows.split(np.tile(probabilities, (len(rows.weights), 1)), most)
            rows.table[variable, sensor] = channels
    return rows


def _with_actions(dynamics: NetworkDynamics, rows: _Rows, probabilities: Floats, most: float) -> _Rows:
    """Given the probabilities [row, sensor, action] of the requests. `memory` must number the rows."""
    capacity = dynamics.capacity
    for sensor, prices in enumerate(capacity.price):
        earlier = rows.table[_ACTION, :sensor]
        left = capacity.supply - capacity.price[np.arange(sensor)[:, None], earlier].sum(axis=0)
        asked, fits = probabilities[rows.memory, sensor], prices <= left[:, None]
        served = asked * fits
        served[:, 0] += (asked * ~fits).sum(axis=1)
        rows, actions = rows.split(served, most)
        rows.table[_ACTION, sensor] = actions
    return rows


def _moved(dynamics: NetworkDynamics, rows: _Rows, most: float) -> _Rows:
    receivers = (_BOB_AGE, _BOB_CHANNEL, dynamics.bob), (_EVE_AGE, _EVE_CHANNEL, dynamics.eve)
    for sensor in dynamics.each:
        for age, channel, links in receivers:
            rows, events = rows.split(
                links.probabilities[sensor, rows.table[_ACTION, sensor], rows.table[channel, sensor]], most
            )
            rows.table[age, sensor], rows.table[channel, sensor] = arrive(rows.table[age, sensor], events)
        rows.table[_ACTION, sensor] = 0  # it has done its work, and must not keep rows apart
        rows = rows.merged()
    return rows


def _is_uncertain(links: Links) -> Bools:
    """[sensor, action, channel]: whether the packet may arrive and may be missed."""
    return (links.miss_chance > 0) & (links.probabilities[..., ::2].sum(axis=-1) > 0)


def _log_of_fewest_states(dynamics: NetworkDynamics) -> float:
    """At the last step, under any policy. A receiver whose packets are always uncertain can have any age."""
    free = 0
    for links in (dynamics.bob, dynamics.eve):
        is_padding = np.arange(links.stationary.shape[1]) >= links.states[:, None, None]
        free += int((_is_uncertain(links) | is_padding).all(axis=(1, 2)).sum())
    return free * math.log(dynamics.longest_episode)


def _most_uncertain(dynamics: NetworkDynamics, visits: Visits) -> int:
    """The most packets of one visit that can go either way. Each doubles the states that follow it."""
    sides = (dynamics.bob, visits.states.bob_channel), (dynamics.eve, visits.states.eve_channel)
    counts = [
        _is_uncertain(links)[dynamics.each, visits.actions, channel].sum(axis=1) for links, channel in sides
    ]
    return int(np.max(counts[0] + counts[1]))


def _are_outgrowing(before: int, count: int, step: int, steps: int, limit: float) -> bool:
    """Whether the states would pass the limit by far, at much less than their last rate of growth.

    They grow about as a power of the step. Once they are many, half the last exponent is taken to last.
    """
    if step + 2 < steps and count * count / before > 4 * limit:
        return True
    if count <= _STATES_AT_ONCE or step == 0:
        return False
    exponent = math.log(count / before) / math.log((step + 1) / step)
    return math.log(count) + exponent / 2 * math.log(steps / (step + 1)) > math.log(2 * limit)


@dataclass(frozen=True, eq=False)
class JointEnumeration:
    """An `Estimator`. Going through it raises TooManyStatesError as soon as that is in sight."""

    dynamics: NetworkDynamics
    actor: Actor
    max_states: int
    groups = 1
    shares = np.ones(1)

    @property
    def steps(self) -> int:
        return self.dynamics.longest_episode

    def __iter__(self) -> Iterator[Visits]:
        dynamics, actor, max_states = self.dynamics, self.actor, self.max_states
        if max_states < 1 or _log_of_fewest_states(dynamics) > math.log(max_states):
            raise TooManyStatesError
        limit = min(max_states, _MAX_ENTRIES / (len(actor.initial) + dynamics.costs.size))
        most, total = _MAX_ENTRIES / (5 * len(dynamics.sensors)), 0
        rows, memories = _first_rows(dynamics, most), actor.start(1)
        count = len(rows.weights)
        for step in counted(range(self.steps), self.steps):
            before, count, total = count, len(rows.weights), total + len(rows.weights)
            if (
                count > limit
                or total > MAX_TOTAL * limit
                or _are_outgrowing(before, count, step, self.steps, limit)
            ):
                raise TooManyStatesError
            states = rows.states(step)
            probabilities, memories = actor.act(
                dynamics.view.observe(states), dynamics.masks(states), memories[rows.memory]
            )
            numbers = number_rows(memories) if memories.size else np.zeros(count, np.intp)
            memories = memories[np.unique(numbers, return_index=True)[1]]

            later, by_sensor = rows.take(np.arange(0)), probabilities.reshape(count, -1, dynamics.actions)
            for part in np.array_split(np.arange(count), -(-count // _STATES_AT_ONCE)):
                acting = _with_actions(dynamics, replace(rows.take(part), memory=part), by_sensor, most)
                visits = Visits(
                    step, acting.states(step), acting.table[_ACTION].T.astype(np.intp), acting.weights
                )
                yield visits
                if step + 1 < self.steps:
                    if 2 ** _most_uncertain(dynamics, visits) > limit:
                        raise TooManyStatesError
                    later = later.joined(
                        _moved(dynamics, replace(acting, memory=numbers[acting.memory]), most)
                    ).merged()
                    if len(later.weights) > limit:
                        raise TooManyStatesError
            rows = later

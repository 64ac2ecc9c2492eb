"""Draw an env's random events for it, by chance or by an importance proposal, and record each episode."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.link import CHANCE, Link, arrive, edges_of, proposal_probabilities
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.states import States

Proposal = Callable[[], Ints]
"""Gives what is forced in one episode: [step, receiver], or [step, receiver, sensor]."""


@lru_cache(maxsize=4096)
def _edges(link: Link) -> list[list[list[list[float]]]]:
    """[forced outcome][action][channel]. Lists are several times faster than arrays for one copy."""
    return edges_of(proposal_probabilities(link)).tolist()


def member_probabilities(dynamics: Dynamics) -> Floats:
    """With which a tap draws each member: half way from the weights to even, so that rare ones are met."""
    return (dynamics.weights + 1 / len(dynamics.weights)) / 2


@dataclass
class Episode:
    """What happened at the base env. Channels and events are flat: Bob's of each sensor, then Eve's."""

    member: int
    channels: list[int]
    seed: int | None
    actions: list[list[int]] = field(default_factory=list)
    events: list[list[int]] = field(default_factory=list)
    is_altered: bool = False
    """Whether the env was ever in another state than the one that these lead to."""


class RecordingTap:
    """The `Tap` on one copy of an env of any kind."""

    def __init__(self, dynamics: Dynamics, generator: np.random.Generator) -> None:
        self._dynamics, self._generator = dynamics, generator
        self._member_edges = edges_of(member_probabilities(dynamics)).tolist()
        self.proposal: Proposal | None = None
        self.episodes: list[Episode] = []

    def __deepcopy__(self, memo: dict[int, object]) -> None:
        """A planner's copy of the env gets no tap, and so cannot foresee this one's draws."""

    def start(self, seed: int | None = None) -> tuple[int, list[int]]:
        dynamics, uniform = self._dynamics, self._generator.random
        member = bisect_right(self._member_edges, uniform()) if self._member_edges else 0
        sensors = dynamics.members[member].sensors
        links = [sensor.bob for sensor in sensors] + [sensor.eve for sensor in sensors]
        seen = len(sensors) * (dynamics.sees_bob + dynamics.sees_eve)  # Eve is in view only where Bob is
        self._edges = [_edges(link) for link in links[:seen]]
        self._step, self._ages = 0, [0] * len(links)
        channels = [bisect_right(link.start_edges, uniform()) for link in links]
        self._channels = channels[:seen] + [0] * (len(links) - seen)
        self.episodes.append(Episode(member, self._channels.copy(), seed))
        return member, self._channels.copy()

    def step(self, position: list[int], actions: list[int]) -> list[float]:
        episode, ages, channels = self.episodes[-1], self._ages, self._channels
        episode.is_altered |= position != [self._step, *ages, *channels]
        if self._step == 0:
            self._forced = [] if self.proposal is None else _flattened(self.proposal(), len(actions))
        forced = self._forced[self._step] if self._step < len(self._forced) else [CHANCE] * len(ages)

        events, uniforms = [0] * len(ages), [0.0] * len(ages)
        for link, drawn in enumerate(self._generator.random(len(self._edges)).tolist()):
            edges, action, channel = self._edges[link], actions[link % len(actions)], channels[link]
            events[link] = event = bisect_right(edges[forced[link]][action][channel], drawn)
            if event:  # its lower edge is the least uniform number with which the env draws it by chance
                uniforms[link] = edges[CHANCE][action][channel][event - 1]
            ages[link], channels[link] = arrive(ages[link], event)
        self._step += 1
        episode.actions.append(actions)
        episode.events.append(events)
        return uniforms


def _flattened(forced: Ints, sensors: int) -> list[list[int]]:
    steps = len(forced)
    return np.broadcast_to(forced.reshape(steps, 2, -1), (steps, 2, sensors)).reshape(steps, -1).tolist()


class Paths:
    """Episodes of one length as arrays, each with the axes of `action_shape` last."""

    def __init__(self, episodes: list[Episode], action_shape: tuple[int, ...]) -> None:
        count, steps = len(episodes), len(episodes[0].actions)
        self.members = np.array([each.member for each in episodes], np.intp)
        """[episode]"""
        channels = np.array([each.channels for each in episodes], np.intp).reshape(count, 2, *action_shape)
        self.first_channels = channels.swapaxes(0, 1)
        """[receiver, episode]"""
        actions = np.array([each.actions for each in episodes], np.intp).reshape(count, steps, *action_shape)
        self.actions = actions.swapaxes(0, 1)
        """[step, episode]"""
        events = np.array([each.events for each in episodes], np.intp).reshape(count, steps, 2, *action_shape)
        self.events = np.moveaxis(events, 0, 2)
        """[step, receiver, episode]"""

    def retrace(
        self, dynamics: Dynamics, rows: Ints | slice = slice(None)
    ) -> Iterator[tuple[States, Ints, Ints]]:
        """Step by step through these episodes: the states, the actions, and events [receiver, episode]."""
        bob, eve = self.first_channels[:, rows]
        states = dynamics.start(bob, eve, self.members[rows])
        for actions, events in zip(self.actions[:, rows], self.events[:, :, rows], strict=True):
            yield states, actions, events
            states = dynamics.advance(states, actions, *events)

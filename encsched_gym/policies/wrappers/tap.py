"""Draw an env's random events for it, by chance or to order, and keep a record of each episode."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.kinds import Dynamics
from encsched_gym.dynamics.link import CHANCE, Link, arrive, edges_of, proposal_probabilities
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States


@lru_cache(maxsize=1024)
def _edges(link: Link) -> list[list[list[list[float]]]]:
    return edges_of(proposal_probabilities(link)).tolist()


@dataclass
class Episode:
    """What happened at the base env. `events` holds Bob's and Eve's at each step.

    On a network each number here is a sequence, by sensor.
    """

    channels: Sequence[object]
    seed: int | None
    actions: list[object] = field(default_factory=list)
    events: list[Sequence[object]] = field(default_factory=list)
    is_altered: bool = False
    """Whether the env was ever in another state than the one that these lead to."""
    member: int = 0
    """Of a family."""


class Luck:
    """The tap on one copy of an env. `plan` gives each episode's orders [step, receiver]."""

    def __init__(self, dynamics: ProblemDynamics, generator: np.random.Generator) -> None:
        self._generator = generator
        self._use(dynamics)
        self._orders: list[list[int]] = []
        self._position = (0, 0, 0, 0, 0)
        self.plan: Callable[[], Array] | None = None
        self.episodes: list[Episode] = []

    def _use(self, dynamics: ProblemDynamics, member: int = 0) -> None:
        self._dynamics, self._member = dynamics, member
        self._bob_edges, self._eve_edges = _edges(dynamics.bob), _edges(dynamics.eve)

    def __deepcopy__(self, memo: dict[int, object]) -> None:
        """A planner's copy of the env gets no tap, and so cannot foresee this one's draws."""

    def start(self, seed: int | None = None) -> tuple[int, int]:
        dynamics = self._dynamics
        bob, eve = (
            bisect_right(link.start_edges, self._generator.random()) for link in (dynamics.bob, dynamics.eve)
        )
        bob, eve = bob * dynamics.sees_bob, eve * dynamics.sees_eve
        self._position = (0, 0, 0, bob, eve)
        self.episodes.append(Episode((bob, eve), seed, member=self._member))
        return bob, eve

    def step(self, position: tuple[int, ...], action: int) -> list[float]:
        dynamics, episode, uniform = self._dynamics, self.episodes[-1], self._generator.random
        episode.is_altered |= position != self._position
        step, bob_age, eve_age, bob_channel, eve_channel = self._position
        if step == 0:
            self._orders = [] if self.plan is None else self.plan().tolist()
        bob_order, eve_order = self._orders[step] if step < len(self._orders) else (CHANCE, CHANCE)
        bob = eve = 0
        if dynamics.sees_bob:
            bob = bisect_right(self._bob_edges[bob_order][action][bob_channel], uniform())
            bob_age, bob_channel = arrive(bob_age, bob)
        if dynamics.sees_eve:
            eve = bisect_right(self._eve_edges[eve_order][action][eve_channel], uniform())
            eve_age, eve_channel = arrive(eve_age, eve)
        self._position = (step + 1, bob_age, eve_age, bob_channel, eve_channel)
        episode.actions.append(action)
        episode.events.append((bob, eve))
        # An event's lower edge is the least uniform number that gives it.
        return [
            self._bob_edges[CHANCE][action][position[3]][bob - 1] if bob else 0.0,
            self._eve_edges[CHANCE][action][position[4]][eve - 1] if eve else 0.0,
        ]


def member_chances(family: FamilyDynamics) -> Floats:
    """With which a tap draws each member: half way from the weights to even, so that rare ones are met."""
    return (family.weights + 1 / len(family.members)) / 2


class FamilyLuck(Luck):
    def __init__(self, family: FamilyDynamics, generator: np.random.Generator) -> None:
        super().__init__(family.members[0], generator)
        self._family, self._member_edges = family, edges_of(member_chances(family))

    def member(self) -> int:
        member = bisect_right(self._member_edges, self._generator.random())
        self._use(self._family.members[member], member)
        return member


def retrace(dynamics: Dynamics, episodes: list[Episode]) -> Iterator[tuple[States, Array, Array]]:
    """Step by step through episodes of one length: the states, the actions, and events [receiver, copy]."""
    bob, eve = np.array([episode.channels for episode in episodes], np.intp).swapaxes(0, 1)
    if isinstance(dynamics, FamilyDynamics):
        states = dynamics.start(bob, eve, np.array([episode.member for episode in episodes], np.intp))
    else:
        states = dynamics.start(bob, eve)
    actions = np.array([episode.actions for episode in episodes], np.intp).swapaxes(0, 1)
    events = np.moveaxis(np.array([episode.events for episode in episodes], np.intp), 0, 2)
    for ran, happened in zip(actions, events, strict=True):
        yield states, ran, happened
        states = dynamics.advance(states, ran, *happened)


class NetworkLuck:
    """`plan` gives each episode's orders: [step, receiver, sensor], or [step, receiver] for all sensors."""

    def __init__(self, dynamics: NetworkDynamics, generator: np.random.Generator) -> None:
        self._links, self._generator = (dynamics.bob, dynamics.eve), generator
        self._orders: Array = np.empty(0)
        self.plan: Callable[[], Array] | None = None
        self.episodes: list[Episode] = []

    def __deepcopy__(self, memo: dict[int, object]) -> None:
        """A planner's copy of the env gets no tap, and so cannot foresee this one's draws."""

    def start(self, seed: int | None = None) -> Ints:
        channels = np.concatenate([links.draw_starts(1, self._generator) for links in self._links])
        self._step, self._ages, self._channels = 0, np.zeros_like(channels), channels
        self.episodes.append(Episode(channels.tolist(), seed))
        return channels.copy()

    def step(self, states: States, copy: int, actions: Ints) -> Floats:
        episode = self.episodes[-1]
        found = [
            each[copy] for each in (states.bob_age, states.eve_age, states.bob_channel, states.eve_channel)
        ]
        is_expected = states.step[copy] == self._step and np.array_equal(
            found, [*self._ages, *self._channels]
        )
        episode.is_altered |= not is_expected
        if self._step == 0:
            self._orders = np.empty(0) if self.plan is None else self.plan()
        orders = self._orders[self._step] if self._step < len(self._orders) else np.full(2, CHANCE)
        drawn, events, uniforms = self._generator.random(self._ages.shape), [], []
        for receiver, (links, channels) in enumerate(zip(self._links, self._channels, strict=True)):
            events.append(links.events(channels, actions, drawn[receiver], orders[receiver]))
            uniforms.append(links.uniforms(channels, actions, events[-1]))
        self._ages, self._channels = arrive(self._ages, np.array(events))
        self._step += 1
        episode.actions.append(actions.tolist())
        episode.events.append(events)
        return np.array(uniforms)

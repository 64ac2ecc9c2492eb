"""The tap on a network: `Luck`, with a number for each sensor wherever that has one."""

from collections.abc import Callable

import numpy as np

from encsched_gym.model.arrays import Array, Floats, Ints
from encsched_gym.model.link import arrive
from encsched_gym.model.network_dynamics import NetworkDynamics
from encsched_gym.model.orders import CHANCE
from encsched_gym.model.states import States
from encsched_gym.policies.wrapped.luck import Episode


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

"""Many episodes of a network, stepped together."""

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.compiling import compiled
from encsched_gym.envs.batch import Batch
from encsched_gym.envs.inspection import NetworkTap
from encsched_gym.envs.kernels import receive_all, serve
from encsched_gym.envs.network_actions import requests
from encsched_gym.model.arrays import Bools, Floats, Ints
from encsched_gym.model.link import arrive
from encsched_gym.model.network_dynamics import NetworkDynamics
from encsched_gym.model.states import States


class NetworkBatch(Batch[NetworkDynamics, NetworkTap]):
    _ran: Ints | None = None

    def check(self, actions: ArrayLike) -> Ints:
        return requests(self.dynamics, actions, (self.copies, len(self.dynamics.sensors)))

    def _advance(self, actions: Ints, generator: np.random.Generator, resting: Bools | None) -> Floats:
        dynamics, states, capacity = self.dynamics, self.states, self.dynamics.capacity
        rewards = compiled(serve)(capacity.price, capacity.supply, dynamics.costs, actions)
        uniforms = self._uniforms(actions, generator, resting)
        actual = dynamics.by_age if self.settings.sampled else dynamics.by_age[:0]
        for links, weights, drawn, ages, channels in (
            (dynamics.bob, -dynamics.beta, uniforms[0], states.bob_age, states.bob_channel),
            (dynamics.eve, 1 - dynamics.beta, uniforms[1], states.eve_age, states.eve_channel),
        ):
            move = compiled(receive_all, arrive)
            move(links.edges, links.expected, actual, weights, actions, drawn, ages, channels, rewards)
        states.step[:] += 1
        self._ran = actions
        return rewards

    def _last_actions(self) -> Ints:
        return self.states.last_action if self._ran is None else self._ran

    def _tapped_starts(self, rows: Ints) -> States:
        return self.dynamics.start(*np.stack([self.taps[row].start() for row in rows], axis=1))

    def _uniforms(self, actions: Ints, generator: np.random.Generator, resting: Bools | None) -> Floats:
        """[receiver, copy, sensor]"""
        if not self.taps:
            return generator.random((2, *actions.shape))
        uniforms = np.zeros((2, *actions.shape))
        for row, tap in enumerate(self.taps):
            if resting is None or not resting[row]:
                uniforms[:, row] = tap.step(self.states, row, actions[row])
        return uniforms

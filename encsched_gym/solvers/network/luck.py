"""How lucky a step's packets were: sums whose mean is 0 under any policy, but which move with its cost.

For a receiver it is (missed - the chance of a miss) * loss, summed over the sensors that took one action.
Any `loss` that is known before the packet keeps the mean at 0. This one is what the miss would add to the
weighted errors to come if the sensor kept to that action, so it explains most of a steady policy's spread.
"""

import numpy as np

from encsched_gym.model.arrays import Floats, Ints
from encsched_gym.model.network_dynamics import Links, NetworkDynamics
from encsched_gym.model.states import States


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

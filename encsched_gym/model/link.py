"""One receiver's side of the dynamics.

A step's random event is the channel's next state and whether the packet was missed, numbered
`2 * channel + missed`. A receiver in view is described by its age and channel state. One out of view is
described by `Moments`, and where the observation needs it by a belief over its age.
"""

from typing import Any

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.fields import Array
from encsched_gym.model.options import MarkovChannel
from encsched_gym.model.plant import Plant

MAX_MOMENTS = 2000


def arrive(age: Any, event: Any) -> tuple[Any, Any]:
    """The age and channel state after an event, for numbers or arrays."""
    return (age + 1) * (event & 1), event >> 1


class Link:
    """The odds of each event, given the action and the channel's last state."""

    def __init__(self, rate: float | MarkovChannel, factors: list[float]) -> None:
        channel = rate if isinstance(rate, MarkovChannel) else MarkovChannel(1, rate)
        transition = np.array(channel.transition)
        self.transition = transition / transition.sum(axis=1, keepdims=True)
        self.rates = np.array(channel.rates)
        self.states = len(self.rates)
        self.stationary = channel.stationary if self.states > 1 else np.ones(1)
        self.factors = np.array(factors)
        delivered = self.factors[:, None, None] * self.rates
        self.hit = self.transition * delivered
        self.miss = self.transition * (1 - delivered)
        """[action, last state, next state], like `hit`."""
        self.odds = np.stack([self.hit, self.miss], axis=-1).reshape(len(factors), self.states, -1)
        self.edges = edges_of(self.odds)
        """The event drawn by a uniform number is the count of these that it reaches."""
        self.start_edges = edges_of(self.stationary)

    def expected_errors(self, errors: Array) -> Array:
        """[action, channel, age]: the expected error after a step, for every age but the last."""
        return self.hit.sum(-1)[..., None] * errors[0] + self.miss.sum(-1)[..., None] * errors[1:]

    def carry(self, actions: Array, values: Array) -> Array:
        """What is left of `values[copy, channel, :]` on the event of a miss, by next channel state."""
        miss = self.miss[actions]
        return miss * values if self.states == 1 else miss.transpose(0, 2, 1) @ values

    def update_belief(self, belief: Array, actions: Array) -> Array:
        """Move beliefs [copy, channel, age] one step. The last age stands for itself and all older ones."""
        carried = self.carry(actions, belief)
        result = np.empty_like(belief)
        result[:, :, 0] = (self.stationary @ self.hit)[actions]
        result[:, :, 1:] = carried[:, :, :-1]
        result[:, :, -1] += carried[:, :, -1]
        return result


def edges_of(odds: Array) -> Array:
    total = np.cumsum(odds, axis=-1)
    return total[..., :-1] / total[..., -1:]


class Moments:
    """The expected excess covariance E[P - P*; channel] of a receiver out of view.

    It moves linearly, D' = miss (A D A' + L L'), and determines all expected errors to come. Its coordinates
    are the upper triangle of D, or the chances P(age >= j) where the horizon makes those fewer.
    """

    def __init__(self, plant: Plant, link: Link, horizon: int | None) -> None:
        self.link = link
        self.floor = float(plant.errors(0)[0])
        A, L = plant.transition, plant.innovation
        i, j = np.triu_indices(len(A))
        self.size = len(i) if horizon is None else min(len(i), horizon)
        if self.size * link.states > MAX_MOMENTS:
            raise LimitError(
                f"a receiver out of view needs {self.size * link.states} numbers here and the limit is "
                f"{MAX_MOMENTS}; use the full view, a shorter horizon or a plant with fewer states"
            )
        if self.size < len(i):
            self.ageing = np.eye(self.size, k=1)
            self.fresh = np.eye(self.size)[0]
            self.trace = plant.increments(self.size)[1:]
        else:
            self.ageing = (A[i][:, i] * A[j][:, j] + (i != j) * A[i][:, j] * A[j][:, i]).T
            self.fresh = (L @ L.T)[i, j]
            self.trace = (i == j).astype(float)

    def start(self, copies: int) -> Array:
        return np.zeros((copies, self.link.states, self.size))

    def update(self, moments: Array, actions: Array) -> Array:
        """Move moments [copy, channel, :] one step."""
        rows = moments.reshape(len(moments) * self.link.states, self.size)
        aged = (rows @ self.ageing).reshape(moments.shape)
        return self.link.carry(actions, aged + self.link.stationary[:, None] * self.fresh)

    def error(self, moments: Array) -> Array:
        return self.floor + moments.sum(axis=1) @ self.trace

    def by_age(self, max_age: int) -> Array:
        """[age, :]: the moments of a receiver whose age is known."""
        table = np.zeros((max_age + 1, self.size))
        for age in range(max_age):
            table[age + 1] = table[age] @ self.ageing + self.fresh
        return table

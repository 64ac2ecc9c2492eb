"""A receiver out of view, described by as few numbers as decide all its expected errors."""

from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.link import Link
from encsched_gym.errors import LimitError
from encsched_gym.problems.plant import Plant

MAX_MOMENTS = 2000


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

    def start(self, copies: int) -> Floats:
        return np.zeros((copies, self.link.states, self.size))

    def update(self, moments: Floats, actions: Ints) -> Floats:
        """Move moments [copy, channel, :] one step."""
        rows = moments.reshape(len(moments) * self.link.states, self.size)
        aged = (rows @ self.ageing).reshape(moments.shape)
        return self.link.carry(actions, aged + self.link.stationary[:, None] * self.fresh)

    @cached_property
    def linear(self) -> Floats:
        """[action, :, :]: on flattened moments x, `update` is x @ linear[action] + shift[action]."""
        return np.stack([np.kron(miss, self.ageing) for miss in self.link.miss])

    @cached_property
    def shift(self) -> Floats:
        """[action, :]"""
        actions = len(self.link.miss)
        return self.update(self.start(actions), np.arange(actions)).reshape(actions, -1)

    @cached_property
    def flat_trace(self) -> Floats:
        """On flattened moments x, `error` is floor + x @ flat_trace."""
        return np.tile(self.trace, self.link.states)

    def error(self, moments: Floats) -> Floats:
        return self.floor + moments.sum(axis=1) @ self.trace

    def by_age(self, max_age: int) -> Floats:
        """[age, :]: the moments of a receiver whose age is known."""
        table = np.zeros((max_age + 1, self.size))
        for age in range(max_age):
            table[age + 1] = table[age] @ self.ageing + self.fresh
        return table

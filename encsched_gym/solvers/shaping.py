"""Take out of the cost the part of a receiver's error that no policy can change.

Let F be the receiver's expected error to go if it always gets the action that is best for it. Subtracting F
from the value leaves stage costs that are exactly zero for any action with that same factor. So a receiver
whose error is astronomical but beyond the policy's reach cannot swallow the other's in round-off.

Let S[j] be the chance that the best action misses j times in a row. A miss at age n, where a hit would have
made the age 0, raises the error j steps later by t[n + 1 + j] - t[j] with chance S[j]. Summed over the steps
to go, that is the *loss* from the miss. An action's shaped cost is the loss times its extra chance to miss.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.link import Link


class Shaping:
    """`errors` is t, times the receiver's weight. With m steps to go, it covers ages below len(t) - m."""

    def __init__(self, link: Link, errors: Floats, horizon: int, discount: float) -> None:
        self.link, self.errors, self.horizon = link, errors, horizon
        self._discount = discount
        self.discounts: Floats = discount ** np.arange(horizon, dtype=float)
        self.best_miss: Floats = link.miss[link.factors.argmax()]
        shortfall = link.factors.max() - link.factors
        self.extra_miss: Floats = shortfall[:, None, None] * link.transition * link.rates
        """[action, channel, next channel]: the chance of a miss beyond that of the best action."""

    @cached_property
    def _survival(self) -> Floats:
        """[j, channel]: S."""
        if self.link.states == 1:
            return self.best_miss ** np.arange(self.horizon + 1)[:, None]
        survival = np.ones((self.horizon + 1, self.link.states))
        for j in range(self.horizon):
            survival[j + 1] = self.best_miss @ survival[j]
        return survival

    @cached_property
    def _from_age_zero(self) -> Floats:
        """[j, channel]: the expected error j + 1 steps after age 0, under the best action."""
        # The error is t[0] plus the increment of each age that it reaches.
        added = np.diff(self.errors[: self.horizon + 1])[:, None] * self._survival[1:]
        if self.link.states == 1:
            return self.errors[0] + np.cumsum(added, axis=0)
        for j in range(1, self.horizon):
            added[j] += self.link.transition @ added[j - 1]
        return self.errors[0] + added

    @cached_property
    def losses(self) -> Floats:
        """[steps to go - 1, next channel, age]: the loss from a miss."""
        padded = np.append(self.errors[1:], np.full(self.horizon - 1, self.errors[-1]))  # never read
        after_miss = sliding_window_view(padded, len(self.errors) - 1)  # [j, age]: t[age + 1 + j]
        after_hit = self.errors[: self.horizon, None]
        chances = self.discounts[:, None] * self._survival[:-1]
        losses = np.empty(
            (self.horizon, self.link.states, after_miss.shape[1])
        )  # one table, since it is large
        np.subtract(after_miss[:, None], after_hit[:, None], out=losses)
        losses *= chances[:, :, None]
        return np.cumsum(losses, axis=0, out=losses)

    def excess(self, to_go: int, ages: int) -> Floats:
        """[action, channel, age]: the shaped cost, which is how much each action adds to F."""
        return self.extra_miss @ self.losses[to_go - 1, :, :ages]

    def baseline(self, to_go: int, channel: Ints, age: Ints) -> Floats:
        """[copy]: F itself, which is its value at age 0 plus what the age adds while the misses last."""
        ages, rows = np.unique(age, return_inverse=True)
        steps, discounts = np.arange(1, to_go + 1), self.discounts[:to_go]
        older = self.errors[ages[:, None] + steps] - self.errors[steps]
        table = discounts @ self._from_age_zero[:to_go] + older @ (discounts[:, None] * self._survival[steps])
        return table[rows, channel]

    def baseline_out_of_view(self, step: int) -> float:
        """F from `step` on for a receiver out of view, after the history that is best for it."""
        return float(
            self.discounts[: self.horizon - step] @ self._from_age_zero[step:] @ self.link.stationary
        )

    def worst_excess(self) -> float:
        """The most that any policy adds to F from the first state: F under the worst action, less F."""
        worst = self.link.factors.min()
        always_worst = Shaping(self.link.with_factors([worst]), self.errors, self.horizon, self._discount)
        return always_worst.baseline_at_start() - self.baseline_at_start()

    def baseline_at_start(self) -> float:
        return self.baseline_out_of_view(0)

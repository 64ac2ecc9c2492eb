"""Take out of the cost the part of a receiver's error that no policy can change.

Let F be the receiver's expected error to go if it always gets the action that is best for it. Subtracting F
from the value leaves stage costs that are exactly zero for any action with that same factor. So a receiver
whose error is astronomical but beyond the policy's reach cannot swallow the other's in round-off.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.fields import Array
from encsched_gym.model.link import Link


class Shaping:
    def __init__(self, link: Link, errors: Array, horizon: int, discount: float) -> None:
        """With m steps to go, ages up to len(errors) - 1 - m are covered."""
        self.link, self.errors = link, errors
        best = int(link.factors.argmax())
        self.extra_miss = (link.factors[best] - link.factors)[:, None, None] * link.transition * link.rates
        self.best_miss = link.miss[best]

        # survival[j]: the chance of j misses in a row; mean[j]: the expected error j steps after age 0.
        survival, mean = np.ones((horizon + 1, link.states)), np.zeros((horizon + 1, link.states))
        growth = np.diff(errors[: horizon + 1])
        if link.states == 1:
            survival[:, 0] = self.best_miss.item() ** np.arange(horizon + 1)
            mean[1:] = np.cumsum(survival[1:] * growth[:, None], axis=0)
        else:
            for j in range(horizon):
                survival[j + 1] = self.best_miss @ survival[j]
                mean[j + 1] = link.transition @ mean[j] + growth[j] * survival[j + 1]
        self.weights = discount ** np.arange(horizon, dtype=float)
        self._survival = survival
        self.least_errors = errors[0] + mean[1:] @ link.stationary
        """The expected error after each step under the best action."""
        self._from_zero = np.cumsum(self.weights[:, None] * (errors[0] + mean[1:]), axis=0)

        ages = len(errors) - 1
        later = sliding_window_view(np.append(errors[1:], np.full(horizon - 1, errors[-1])), ages)
        loss = (later - errors[:horizon, None])[:, None, :]
        self._miss_loss = np.cumsum((self.weights[:, None] * survival[:-1])[:, :, None] * loss, axis=0)
        """[steps to go - 1, next channel, age]: how much a miss now adds to F."""

    def excess(self, to_go: int, ages: int) -> Array:
        """[action, channel, age]: how much each action adds to F."""
        return self.extra_miss @ self._miss_loss[to_go - 1, :, :ages]

    def baseline(self, to_go: int, channel: Array | int, age: Array | int) -> Array:
        """F itself."""
        unique, rows = np.unique(np.atleast_1d(age), return_inverse=True)
        steps = np.arange(1, to_go + 1)
        older = self.errors[unique[:, None] + steps] - self.errors[steps]
        table = self._from_zero[to_go - 1] + older @ (self.weights[:to_go, None] * self._survival[steps])
        return table[rows, channel]

    def baseline_at_start(self) -> float:
        return float(self.link.stationary @ self._from_zero[-1])


def shape_both(dynamics: Dynamics, horizon: int, extra: int) -> tuple[Shaping, Shaping]:
    """Bob's and Eve's weighted errors, shaped for ages up to `extra` beyond the step."""
    problem = dynamics.problem
    errors = problem.errors(horizon + extra)
    return (
        Shaping(dynamics.bob, problem.beta * errors, horizon, problem.discount),
        Shaping(dynamics.eve, (1 - problem.beta) * errors, horizon, problem.discount),
    )

"""The geometry of Eve's moments x, as flat vectors.

Under any policy the cost is affine in x, and its slope is a mixture of the slopes of fixed action
sequences, because the controller never learns anything of Eve. So the optimal value V is concave, and for
any points x_i and any weights w_i >= 0 that sum to 1,

    V(x) >= sum_i w_i V(x_i) - penalty(x - sum_i w_i x_i),

where the penalty is the most that any action sequence can make of that residual. The bound holds however
the weights were found.
"""

from functools import cached_property

import numpy as np

from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.fields import Array
from encsched_gym.model.miss_runs import MissBound
from encsched_gym.model.plant import geometric_sum

_SEQUENCES = 96
_MAX_AXES = 8


class BeliefSpace:
    def __init__(self, dynamics: Dynamics, steps: int, tail: MissBound | None = None) -> None:
        """Look `steps` ahead. In an endless problem, `tail` bounds what lies further."""
        self.dynamics, self.steps, self.tail = dynamics, steps, tail
        moments, link, discount = dynamics.eve_moments, dynamics.eve, dynamics.problem.discount
        self.weight = 1 - dynamics.problem.beta
        self.size = link.states * moments.size
        self.trace = np.tile(moments.trace, link.states)
        self.linear = np.stack([np.kron(link.miss[a], moments.ageing) for a in dynamics.example])
        self.shift = moments.update(moments.start(dynamics.kinds), dynamics.example).reshape(
            dynamics.kinds, -1
        )
        """An action of one kind maps x to x @ linear[kind] + shift[kind]."""

        # effects[j] @ D is what D adds to the error after j + 1 more misses, discounted to the first.
        self._effects = np.empty((steps, moments.size))
        effect = moments.trace
        for j in range(steps):
            self._effects[j] = moments.ageing @ effect
            effect = discount * self._effects[j]

        generator = np.random.default_rng(0)
        edges = np.cumsum(generator.dirichlet(np.full(dynamics.kinds, 0.7), _SEQUENCES), axis=1)[:, :-1]
        slopes, self._slopes = np.zeros((_SEQUENCES, self.size)), []
        for _ in range(steps):
            kinds = (generator.random((_SEQUENCES, 1)) > edges).sum(axis=1)
            options = (self.trace + discount * slopes) @ self.linear.transpose(0, 2, 1)
            slopes = options[kinds, np.arange(_SEQUENCES)]
            self._slopes.append(slopes - slopes.mean(axis=0))

        directions = np.vstack([self.shift, *self.successors(self.shift).transpose(1, 0, 2)])
        singular = np.linalg.svd(directions / (np.abs(directions).max(initial=0) or 1), compute_uv=False)
        self.is_line = len(singular) < 2 or singular[1] <= 1e-13 * singular[0]

    def successors(self, points: Array) -> Array:
        """[point, kind, :]"""
        return (points @ self.linear).transpose(1, 0, 2) + self.shift

    def stage_costs(self, after: Array) -> Array:
        """Eve's part of the stage cost, given her moments after the action."""
        return -self.weight * (self.dynamics.eve_moments.floor + after @ self.trace)

    def axes(self, to_go: int) -> Array:
        """[:, axis]: coordinates in which distance measures how differently policies can value two points."""
        if self.is_line:
            return self.trace[:, None]
        slopes = self._slopes[min(to_go, self.steps) - 1]
        _, singular, vectors = np.linalg.svd(slopes / (np.abs(slopes).max() or 1), full_matrices=False)
        return (vectors.T * singular)[:, :_MAX_AXES]

    def penalty(self, residuals: Array, to_go: int) -> Array:
        """The most by which each residual can lower the cost of the next `to_go` steps."""
        link, steps = self.dynamics.eve, min(to_go, self.steps)
        parts = residuals.reshape(len(residuals) * link.states, self.dynamics.eve_moments.size)
        effects = self._effects[:steps] @ parts.T
        # Horner's rule, choosing each action for the sign of what follows. For a Markov channel it lets the
        # action depend on the channel's state too, which can only raise the maximum.
        least, most = link.miss[link.factors.argmax()], link.miss[link.factors.argmin()]
        gain = np.zeros((link.states, len(parts)))
        with np.errstate(over="ignore", invalid="ignore"):
            for effect in effects[::-1]:
                gain += effect
                gain = np.maximum(least @ gain, most @ gain)
        own = gain.reshape(link.states, len(residuals), link.states).trace(axis1=0, axis2=2)
        if self.tail is not None:
            # The tail's bound knows the budget, which Horner's rule ignores.
            chance = self.tail.scale * self.tail.rate ** np.arange(1, steps + 1)
            own = np.fmin(own, (chance @ np.maximum(effects, 0)).reshape(-1, link.states).sum(axis=1))
            own += 2 * np.abs(residuals).sum(axis=1) * self._beyond
        return self.weight * own

    @cached_property
    def _beyond(self) -> float:
        """What a residual of unit norm can add after the last step looked at."""
        assert self.tail is not None
        rate = self.dynamics.problem.discount * self.tail.rate
        step = np.sqrt(rate) * self.dynamics.problem._plant.transition
        power = np.linalg.matrix_power(step, self.steps + 1)
        return (
            self.tail.scale
            / self.dynamics.problem.discount
            * float(np.trace(geometric_sum(step, power @ power.T)))
        )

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

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.miss_runs import MissBound
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.problems.plant import geometric_sum

POINTS_ON_A_LINE = 400
_SEQUENCES = 96
_LOPSIDEDNESS = 0.7
"""Below 1, so that some of the sequences keep to nearly one action."""
_MAX_AXES = 8
_RANK_TOLERANCE = 1e-13


class BeliefSpace:
    """It looks `steps` ahead. In an endless problem, `bound` covers what lies further.

    An action of one effect maps x to x @ linear[effect] + shift[effect].
    """

    def __init__(self, dynamics: ProblemDynamics, steps: int, bound: MissBound | None = None) -> None:
        self.dynamics, self.steps, self.bound = dynamics, steps, bound
        moments = dynamics.eve_moments
        self.weight = dynamics.eve_weight
        self.trace, self.size = moments.flat_trace, len(moments.flat_trace)
        self.linear, self.shift = moments.linear[dynamics.example], moments.shift[dynamics.example]

    @cached_property
    def _effects(self) -> Floats:
        """[j, :]: times moments D, what D adds to the error after j + 1 misses, discounted to the first."""
        moments = self.dynamics.eve_moments
        effects, effect = np.empty((self.steps, moments.size)), moments.trace
        for j in range(self.steps):
            effects[j] = moments.ageing @ effect
            effect = self.dynamics.problem.discount * effects[j]
        return effects

    @cached_property
    def _slopes(self) -> list[Floats]:
        """By steps to go - 1: the slopes of the cost under random action sequences, less their mean."""
        generator, discount = np.random.default_rng(0), self.dynamics.problem.discount
        habits = generator.dirichlet(np.full(self.dynamics.effects, _LOPSIDEDNESS), _SEQUENCES)
        edges = np.cumsum(habits, axis=1)[:, :-1]
        slopes, found = np.zeros((_SEQUENCES, self.size)), []
        for _ in range(self.steps):
            effects = (generator.random((_SEQUENCES, 1)) > edges).sum(axis=1)
            options = (self.trace + discount * slopes) @ self.linear.transpose(0, 2, 1)
            slopes = options[effects, np.arange(_SEQUENCES)]
            found.append(slopes - slopes.mean(axis=0))
        return found

    @cached_property
    def is_line(self) -> bool:
        """Whether all reachable moments are multiples of one. They are if those after two steps are."""
        directions = np.vstack([self.shift, self.all_successors(self.shift)])
        singular = np.linalg.svd(directions / (np.abs(directions).max(initial=0) or 1), compute_uv=False)
        return len(singular) < 2 or singular[1] <= _RANK_TOLERANCE * singular[0]

    @property
    def default_tolerance(self) -> float:
        return 1e-6 if self.is_line else 1e-3

    def line_through(self, points: Floats) -> Floats:
        """[point, :]: from the least of Eve's errors among them to the most, in equal ratios."""
        errors = self.dynamics.eve_moments.floor + points @ self.trace
        if (spread := np.ptp(errors)) == 0:
            return points[:1]
        least, most = points[errors.argmin()], points[errors.argmax()]
        wanted = np.geomspace(errors.min() or spread / POINTS_ON_A_LINE, errors.max(), POINTS_ON_A_LINE)
        shares = np.append(0, (wanted[1:] - errors.min()) / spread)
        return least + shares[:, None] * (most - least)

    def all_successors(self, points: Floats) -> Floats:
        """[point and effect, :]"""
        return self.successors(points).reshape(len(points) * self.dynamics.effects, self.size)

    def successors(self, points: Floats) -> Floats:
        """[point, effect, :]"""
        return (points @ self.linear).transpose(1, 0, 2) + self.shift

    def stage_costs(self, after: Floats) -> Floats:
        """Eve's part of the stage cost, given her moments after the action."""
        return -self.weight * (self.dynamics.eve_moments.floor + after @ self.trace)

    def axes(self, to_go: int) -> Floats:
        """[:, axis]: coordinates in which distance measures how differently policies can value two points."""
        if self.is_line:
            return self.trace[:, None]
        slopes = self._slopes[min(to_go, self.steps) - 1]
        _, singular, vectors = np.linalg.svd(slopes / (np.abs(slopes).max() or 1), full_matrices=False)
        return (vectors.T * singular)[:, :_MAX_AXES]

    def penalty(self, residuals: Floats, to_go: int) -> Floats:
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
        # gain is [channel at the start, residual and the channel that its part is in]. A part starts there.
        most_gained = np.einsum("crc->r", gain.reshape(link.states, len(residuals), link.states))
        if self.bound is not None:
            # The bound on misses knows the budget, which Horner's rule ignores.
            chance = self.bound.scale * self.bound.rate ** np.arange(1, steps + 1)
            by_chance = (chance @ np.maximum(effects, 0)).reshape(-1, link.states).sum(axis=1)
            # Moments hold each entry off the diagonal once, so twice their sum bounds the matrix's norm.
            norms = 2 * np.abs(residuals).sum(axis=1)
            most_gained = np.fmin(most_gained, by_chance) + norms * self._beyond
        return np.nan_to_num(self.weight * most_gained, nan=np.inf, posinf=np.inf)  # overflow proves nothing

    @cached_property
    def _beyond(self) -> float:
        """What a residual of unit norm can add after the last step looked at."""
        assert self.bound is not None
        rate = self.dynamics.problem.discount * self.bound.rate
        step = np.sqrt(rate) * self.dynamics.plant.transition
        power = np.linalg.matrix_power(step, self.steps + 1)
        return (
            self.bound.scale
            / self.dynamics.problem.discount
            * float(np.trace(geometric_sum(step, power @ power.T)))
        )

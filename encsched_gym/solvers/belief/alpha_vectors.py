"""The upper bound: alpha vectors, each the exact cost of a plan as a function of Eve's moments.

Taking the first action of the lowest alpha vector costs no more than its height, so the bound is achieved.
"""

from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.compiling import compiled
from encsched_gym.solvers.belief.bob_chain import BobChain
from encsched_gym.solvers.belief.kernels import lowest_alpha
from encsched_gym.solvers.belief.space import BeliefSpace

_LEAST_MASS = 1e-14
_FLATTENING = 0.4
"""Sites are drawn in proportion to this power of their mass, so that rare beliefs get some too."""


@dataclass(frozen=True, eq=False)
class AlphaVectors:
    """Rows [offset, slopes...] sorted by their state of the chain, each with its plan's first action.

    State s has the rows from first[s] up to first[s + 1].
    """

    rows: Floats
    first: Ints
    actions: Ints

    @classmethod
    def of(cls, rows: Floats, states: Ints, actions: Ints) -> "AlphaVectors":
        return cls(rows, np.searchsorted(states, np.arange(states[-1] + 2)), actions)

    @classmethod
    def zeros(cls, space: BeliefSpace, states: Ints) -> "AlphaVectors":
        return cls.of(np.zeros((len(states), space.size + 1)), states, np.zeros(len(states), np.intp))

    def lowest(self, states: Ints, points: Floats) -> tuple[Ints, Floats]:
        """The index and the height of the lowest alpha vector at each state and point."""
        found, least = np.empty(len(states), np.intp), np.empty(len(states))
        flat = np.array(points.reshape(len(states), self.rows.shape[1] - 1), order="C")
        compiled(lowest_alpha)(self.rows, self.first, np.array(states), flat, found, least)
        return found, least


def sample_sites(mass: Floats, count: int, generator: np.random.Generator) -> tuple[Ints, Ints]:
    """The states and grid points at which to keep alpha vectors: mostly likely ones, some for every state."""
    cells = np.flatnonzero(mass > _LEAST_MASS)
    if len(cells) > count:
        priority = mass.ravel()[cells] ** _FLATTENING / generator.random(len(cells))
        cells = cells[np.argpartition(-priority, count)[:count]]
    points, states = np.unravel_index(cells, mass.shape)
    every = np.arange(mass.shape[1])
    points = np.concatenate([points, mass.argmax(axis=0), np.zeros_like(every)])
    sites = np.unique(np.concatenate([states, every, every]) * len(mass) + points)
    return sites // len(mass), sites % len(mass)


def choose_plans(
    space: BeliefSpace, chain: BobChain, seen_cost: Floats, later: AlphaVectors, states: Ints, points: Floats
) -> tuple[Ints, Ints]:
    """At each site, the best action and for each event the alpha vector to follow afterwards."""
    dynamics, after = space.dynamics, space.successors(points)
    follow = np.empty((dynamics.actions, len(states), chain.target.shape[2]), np.intp)
    q = seen_cost[:, states] + space.stage_costs(after).T[dynamics.effect]
    for action, effect in enumerate(dynamics.effect):
        for event in range(follow.shape[2]):
            follow[action, :, event], height = later.lowest(
                chain.target[action, states, event], after[:, effect]
            )
            q[action] += dynamics.problem.discount * chain.probabilities[action, states, event] * height
    actions = q.argmin(axis=0)
    return actions, follow[actions, np.arange(len(states))]


def cost_plans(space: BeliefSpace, seen_cost: Floats, states: Ints, actions: Ints, later: Floats) -> Floats:
    """The alpha vectors of plans that take these actions, given the expected alpha vector that follows each.

    Eve's cost and the later alpha vector are both affine in her next moments, x @ linear + shift, and so in
    x.
    """
    dynamics = space.dynamics
    rows = dynamics.problem.discount * later
    rows[:, 0] += seen_cost[actions, states] - space.weight * dynamics.eve_moments.floor
    slopes = rows[:, 1:] - space.weight * space.trace
    for effect in range(dynamics.effects):
        these = dynamics.effect[actions] == effect
        rows[these, 0] += slopes[these] @ space.shift[effect]
        rows[these, 1:] = slopes[these] @ space.linear[effect].T
    return rows

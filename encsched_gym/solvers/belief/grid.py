"""The lower bound: values on a grid of beliefs, with each successor interpolated on the next grid.

The value is concave, so a mixture of values, less the penalty for what the mixture misses, is no higher than
the successor's own (see `space`). By induction the grid's values are lower bounds.
"""

from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints, SmallInts
from encsched_gym.compiling import compiled
from encsched_gym.dynamics.states import States
from encsched_gym.solvers.belief.bob_chain import BobChain
from encsched_gym.solvers.belief.interpolation import TINY, in_space, on_line
from encsched_gym.solvers.belief.kernels import grid_backup, push_mass
from encsched_gym.solvers.belief.space import BeliefSpace

_FIRST_POINTS = 24
_ROUND_OFF = 1e-15
"""A residual below this share of its point falls under the solver's allowance for round-off."""
TYPICAL = 0.25
"""The quantile of the points' distances from 0 that counts as the grid's own scale."""


def spread_out(points: Floats, axes: Floats) -> Floats:
    """A few distinct points that span the rest, each the farthest from those before. On a line, both ends."""
    places = points @ axes
    places = places / (np.abs(places).max(initial=0) or 1)
    chosen = [int(np.abs(places).sum(axis=1).argmax())]
    distance = np.full(len(points), np.inf)
    while len(chosen) < _FIRST_POINTS:
        distance = np.minimum(distance, np.linalg.norm(places - places[chosen[-1]], axis=1))
        if not distance.any():
            break
        chosen.append(int(distance.argmax()))
    return points[chosen]


class Grid:
    """The points at one step, and a *link* for each point and effect to the `next` grid.

    Points are only ever appended, so an old link stays valid. `connect` makes the missing ones.

    Attributes:
        neighbours, weights: [point, effect, neighbour], the mixture that stands for the successor.
        cost: [point, effect], Eve's part of the stage cost, less the mixture's penalty.
        roughness: [point, effect], a guess at what the mixture loses. It only guides refinement.
    """

    def __init__(self, space: BeliefSpace, points: Floats, to_go: int) -> None:
        self.space, self.points, self.to_go = space, points, to_go
        self.axes = space.axes(to_go)
        self.next: Grid | None = None
        self.width = 2 if space.is_line else self.axes.shape[1] + 2
        links = (0, space.dynamics.effects)
        self.neighbours, self.weights = (
            np.zeros((*links, self.width), np.int32),
            np.zeros((*links, self.width)),
        )
        self.cost, self.roughness = np.zeros(links), np.zeros(links)

    def append(self, points: Floats) -> None:
        self.points = np.vstack([self.points, points])

    def connect(self, again: Ints | None = None) -> None:
        """Make the links of new points, and `again` those at these flat indices."""
        known, fresh = self.cost.size, len(self.points) - len(self.cost)
        self.neighbours, self.weights, self.cost, self.roughness = (
            np.concatenate([table, np.zeros((fresh, *table.shape[1:]), table.dtype)])
            for table in (self.neighbours, self.weights, self.cost, self.roughness)
        )
        rows = np.arange(known, self.cost.size)
        links = np.unravel_index(rows if again is None else np.append(rows, again), self.cost.shape)
        after = self.space.successors(self.points)[links]
        self.cost[links] = self.space.stage_costs(after)
        if self.next is not None and len(after):
            self.neighbours[links], self.weights[links], penalty, self.roughness[links] = self.next.mixtures(
                after
            )
            self.cost[links] -= self.space.dynamics.problem.discount * penalty

    def mixtures(self, beliefs: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """For each belief: neighbours on this grid, their weights, the penalty and the roughness."""
        places, queries = self.points @ self.axes, beliefs @ self.axes
        scale = max(np.abs(places).max(), np.abs(queries).max()) or 1.0
        places, queries = places / scale, queries / scale
        # The distance over which the value's slope is expected to change appreciably.
        reach = np.abs(queries).sum(axis=1) + np.quantile(np.abs(places).sum(axis=1), TYPICAL) + TINY
        near, weights = (
            on_line(places, queries) if self.space.is_line else in_space(places, queries, reach, self.width)
        )

        residuals = beliefs - np.einsum("rn,rnd->rd", weights, self.points[near])
        is_inexact = np.abs(residuals).max(axis=1, initial=0) > _ROUND_OFF * np.abs(beliefs).max(
            axis=1, initial=0
        )
        penalty = np.zeros(len(beliefs))
        if is_inexact.any():
            penalty[is_inexact] = self.space.penalty(residuals[is_inexact], self.to_go)
        distances = np.abs(places[near] - queries[:, None]).sum(axis=2)
        spread = (weights * distances * np.minimum(distances / reach[:, None], 1)).sum(axis=1)
        return near, weights, penalty, np.abs(residuals @ self.axes).sum(axis=1) / scale + spread

    def back_up(self, chain: BobChain, seen_cost: Floats, later: Floats) -> tuple[Floats, SmallInts]:
        """Lower bounds and their best actions [point, state], from the cost in view [action, state]."""
        dynamics = self.space.dynamics
        value = np.empty((len(self.points), seen_cost.shape[1]))
        choice = np.empty(value.shape, np.min_scalar_type(dynamics.actions))
        moves = (dynamics.effect, chain.target, chain.probabilities, self.neighbours, self.weights)
        compiled(grid_backup)(later, seen_cost, self.cost, *moves, dynamics.problem.discount, value, choice)
        return value, choice

    def push(self, chain: BobChain, mass: Floats, choice: SmallInts, states: int) -> tuple[Floats, Floats]:
        """Move `mass` [point, state] by the choices: its flow along each link, and the next grid's mass."""
        later = np.zeros((1 if self.next is None else len(self.next.points), states))
        flow = np.zeros(self.cost.shape)
        moves = (self.space.dynamics.effect, chain.target, chain.probabilities, self.neighbours, self.weights)
        compiled(push_mass)(mass, choice, *moves, flow, later)
        return flow, later


@dataclass(frozen=True, eq=False)
class EvenLine:
    """The best actions [point, state of the chain] on an even grid of `points`, where beliefs lie on a line.

    A bounded solution is tight only at the pairs of a belief and a state that its policy visits. This grid
    spans all beliefs evenly, so it is as good at the others.
    """

    points: Floats
    choices: SmallInts
    chain: BobChain

    def decide(self, states: States, points: Ints) -> Ints:
        return self.choices[points, self.chain.index(states)].astype(np.intp)

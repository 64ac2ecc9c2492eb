"""The lower bound: a grid of reachable beliefs, refined where the policy goes and interpolation is poor."""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from encsched_gym.model.fields import Array
from encsched_gym.solvers.belief.bob_chain import BobChain
from encsched_gym.solvers.belief.kernels import grid_backup, push_mass
from encsched_gym.solvers.belief.space import BeliefSpace

_FIRST_POINTS = 24
_NEAR, _FAR = 20, 8
_YOUNG_STATES = 12  # the likeliest states, which stand for all when judging where the value bends


def spread_out(points: Array, axes: Array, count: int = _FIRST_POINTS) -> Array:
    """A few distinct points that span the rest. On a line they include both ends."""
    places = points @ axes
    places = places / (np.abs(places).max(initial=0) or 1)
    chosen = [int(np.abs(places).sum(axis=1).argmax())]
    distance = np.full(len(points), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, np.linalg.norm(places - places[chosen[-1]], axis=1))
        if not distance.any():
            break
        chosen.append(int(distance.argmax()))
    return points[chosen]


def _on_line(places: Array, queries: Array) -> tuple[Array, Array]:
    order = np.argsort(places)
    right = np.clip(np.searchsorted(places[order], queries), 0, len(order) - 1)
    pairs = order[np.column_stack([np.maximum(right - 1, 0), right])]
    width = places[pairs[:, 1]] - places[pairs[:, 0]]
    offsets = np.clip(
        np.column_stack([places[pairs[:, 1]] - queries, queries - places[pairs[:, 0]]]), 0, None
    )
    offsets[width == 0] = 1
    return pairs, offsets / offsets.sum(axis=1, keepdims=True)


def _in_space(places: Array, queries: Array, reach: Array, width: int) -> tuple[Array, Array]:
    """Convex weights that keep both the residual and the spread of the neighbours small."""
    # Early points are coarse, and surround a query where its nearest neighbours may all lie to one side.
    sets = [(len(places), _NEAR)] + [(len(places) // n, _FAR) for n in (4, 16) if len(places) // n > _FAR]
    near = np.hstack([KDTree(places[:n]).query(queries, range(1, min(k, n) + 1))[1] for n, k in sets])
    offsets = places[near] - queries[:, None]
    squares = (offsets**2).sum(axis=2)
    radius = np.sqrt(squares[:, :_FAR].max(axis=1))[:, None, None] + 1e-150
    systems = np.concatenate([offsets, (squares / reach[:, None])[..., None]], axis=2) / radius
    systems = np.concatenate([systems, np.ones((*near.shape, 1))], axis=2).transpose(0, 2, 1).copy()
    goal = np.eye(systems.shape[1])[-1]
    weights = np.zeros(near.shape)
    for row in np.flatnonzero(squares[:, 0] > 0):
        with suppress(RuntimeError):  # out of iterations: the nearest point alone is valid too
            weights[row] = nnls(systems[row], goal)[0]
    weights[~(weights.sum(axis=1) > 0), 0] = 1
    top = np.argsort(-weights, axis=1)[:, np.minimum(np.arange(width), near.shape[1] - 1)]
    weights = np.take_along_axis(weights, top, axis=1) * (np.arange(width) < near.shape[1])
    return np.take_along_axis(near, top, axis=1), weights / weights.sum(axis=1, keepdims=True)


class Grid:
    """The points at one step, and how each one's successors are interpolated on the `next` grid.

    Points are only ever appended, so an old interpolation stays valid. Tables are [point, kind].
    """

    def __init__(self, space: BeliefSpace, points: Array, to_go: int) -> None:
        self.space, self.points, self.to_go = space, points, to_go
        self.axes = space.axes(to_go)
        self.next: Grid | None = None
        shape = (0, space.dynamics.kinds)
        self.width = 2 if space.is_line else self.axes.shape[1] + 2
        self.neighbours, self.weights = (
            np.zeros((*shape, self.width), np.int32),
            np.zeros((*shape, self.width)),
        )
        self.cost, self.roughness = np.zeros(shape), np.zeros(shape)
        self.flow = np.zeros((len(points), space.dynamics.kinds))

    def connect(self, again: Array | None = None) -> None:
        """Interpolate the successors of new points, and `again` those at these flat indices."""
        space, known = self.space, self.cost.size
        for name in ("neighbours", "weights", "cost", "roughness"):
            table = getattr(self, name)
            fresh = np.zeros((len(self.points) - len(table), *table.shape[1:]), table.dtype)
            setattr(self, name, np.concatenate([table, fresh]))
        rows = np.arange(known, self.cost.size)
        if again is not None:
            rows = np.append(rows, again)
        where = np.unravel_index(rows, self.cost.shape)
        after = space.successors(self.points)[where]
        self.cost[where] = space.stage_costs(after)
        if self.next is None or not len(rows):
            return

        points = self.next.points
        places, queries = points @ self.next.axes, after @ self.next.axes
        scale = max(np.abs(places).max(), np.abs(queries).max()) or 1.0
        places, queries = places / scale, queries / scale
        # The distance over which the value's slope is expected to change appreciably.
        reach = np.abs(queries).sum(axis=1) + np.quantile(np.abs(places).sum(axis=1), 0.25) + 1e-150
        if space.is_line:
            near, weights = _on_line(places[:, 0], queries[:, 0])
        else:
            near, weights = _in_space(places, queries, reach, self.width)
        residuals = after - np.einsum("rn,rnd->rd", weights, points[near])
        # A residual at the level of round-off falls under the solver's allowance for it.
        inexact = np.abs(residuals).max(axis=1, initial=0) > 1e-15 * np.abs(after).max(axis=1, initial=0)
        if inexact.any():
            penalty = space.penalty(residuals[inexact], self.next.to_go)
            self.cost.ravel()[rows[inexact]] -= space.dynamics.problem.discount * penalty
        distances = np.abs(places[near] - queries[:, None]).sum(axis=2)
        spread = (weights * distances * np.minimum(distances / reach[:, None], 1)).sum(axis=1)
        self.neighbours[where], self.weights[where] = near, weights
        self.roughness[where] = np.abs(residuals @ self.next.axes).sum(axis=1) / scale + spread

    def refine(self, count: int) -> None:
        """Add up to `count` points to the next grid, where they are needed most, and interpolate on them."""
        if self.next is None:
            return self.connect()
        self.connect()
        # Untaken actions matter a little too: their values decide what is taken.
        need = ((self.flow + 1e-2 * self.flow.sum(axis=1, keepdims=True) + 1e-14) * self.roughness).ravel()
        neighbours, weights = self.neighbours.reshape(need.size, -1), self.weights.reshape(need.size, -1)
        if self.space.is_line:
            self.next.split(neighbours, need, count)
            return self.connect(again=np.arange(need.size))
        # Promote the worst-served successors; of those that share their two main neighbours, only one.
        order = np.argsort(-need)[: np.count_nonzero(need)]
        pairs = np.sort(neighbours[order, :2], axis=1).astype(np.int64) @ [2**32, 1]
        rows = order[np.sort(np.unique(pairs, return_index=True)[1])[:count]]
        # A new point inherits its parent's flow and its neighbours' habits, so it can be refined in turn.
        habits = np.einsum("rn,rnk->rk", weights[rows], self.next.flow[neighbours[rows]]) + 1e-300
        flow = self.flow.ravel()[rows, None] * habits / habits.sum(axis=1, keepdims=True)
        self.next.append(self.space.successors(self.points).reshape(need.size, -1)[rows], flow)
        return self.connect(again=np.union1d(rows, order[: 2 * count]))

    def split(self, ends: Array, need: Array, count: int) -> None:
        """Cut intervals of the line evenly. The loss falls with the square of the number of pieces."""
        right = np.zeros(len(self.points), np.intp)
        right[ends[need > 0, 0]] = ends[need > 0, 1]
        share = np.cbrt(np.bincount(ends[:, 0], need, len(right)) * self._curvature())
        cuts = np.floor(share / (share.sum() or 1) * (count + len(right) / 2)).astype(np.intp)
        left = np.repeat(np.arange(len(right)), cuts)
        along = ((np.arange(len(left)) - (np.cumsum(cuts) - cuts)[left] + 1) / (cuts[left] + 1))[:, None]
        points = (1 - along) * self.points[left] + along * self.points[right[left]]
        # Share out the flow, so that the next grid is refined for the new points too.
        self.flow /= cuts[:, None] + 1
        self.append(points, (1 - along) * self.flow[left] + along * self.flow[right[left]])

    def _curvature(self) -> Array:
        """By left end: how sharply the value bends around each interval of the line, relative to the mean."""
        places = self.points @ self.space.trace
        places, order = np.unique(places / (np.abs(places).max() or 1), return_index=True)
        result = np.ones(len(self.points))
        if len(order) > 3:
            widths, profile = np.diff(places).clip(1e-100), self._profile[order]
            slopes = np.diff(profile / (np.abs(profile).max() or 1)) / widths
            bends = np.pad(np.abs(np.diff(slopes)) / (widths[1:] + widths[:-1]), 1, mode="edge")
            # `roughness` presumes a bend that falls with distance from 0, so compare with that.
            bends = (bends[1:] + bends[:-1]) * (places[1:] + np.quantile(places, 0.25))
            result[order[:-1]] = 0.002 + np.minimum(bends / (np.quantile(bends, 0.75) or 1), 100)
        return result

    def append(self, points: Array, flow: Array) -> None:
        self.points, self.flow = np.vstack([self.points, points]), np.vstack([self.flow, flow])

    def back_up(self, chain: BobChain, own_cost: Array, later: Array) -> tuple[Array, Array]:
        """Lower bounds and their best actions [point, state]."""
        dynamics = self.space.dynamics
        value = np.empty((len(self.points), own_cost.shape[1]))
        choice = np.empty(value.shape, np.min_scalar_type(dynamics.actions))
        links = (dynamics.kind, chain.target, chain.odds, self.neighbours, self.weights)
        grid_backup(later, own_cost, self.cost, *links, dynamics.problem.discount, value, choice)
        self._profile = value[:, :_YOUNG_STATES].mean(axis=1)
        return value, choice

    def push(self, chain: BobChain, mass: Array, choice: Array, states: int) -> Array:
        """Record the flow of `mass`, and return the mass on the next grid."""
        later = np.zeros((1 if self.next is None else len(self.next.points), states))
        self.flow[:] = 0
        links = (self.space.dynamics.kind, chain.target, chain.odds, self.neighbours, self.weights)
        push_mass(mass, choice, *links, self.flow, later)
        return later

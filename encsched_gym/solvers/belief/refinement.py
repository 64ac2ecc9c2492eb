"""Where to add points to a grid: where the policy goes and interpolation is poor.

All of this is a heuristic. It decides how fast the bounds meet, and never whether they hold.
"""

from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.solvers.belief.grid import TYPICAL, Grid

_YOUNG_STATES = 12
"""The first states of Bob's chain, his youngest, which stand for all when judging where the value bends."""
_UNTAKEN = 1e-2
"""The share of a point's flow that an untaken action counts for: its value decides what is taken."""
_UNVISITED = 1e-14
"""The flow that a point counts for if the policy never goes there, since a better policy might."""
_LEAST_BEND, _MOST_BEND = 0.002, 100
"""Relative to the upper quartile. A flat stretch may hide a kink, and a kink must not take every point."""


@dataclass(frozen=True, eq=False)
class Usage:
    """What the last round showed of one grid."""

    flow: Floats
    """[point, effect]: the probability that passes along each link."""
    profile: Floats
    """[point]: the mean value in those states. It does not cover points that were added since."""


def profile_of(values: Floats) -> Floats:
    return values[:, :_YOUNG_STATES].mean(axis=1)


def refine(grid: Grid, flow: Floats, following: Usage) -> Floats:
    """About double the points of the next grid, and link this one to them.

    Returns a guess at the next grid's flow, new points included, so that it can be refined in its turn.
    """
    assert grid.next is not None
    grid.connect()
    need = ((flow + _UNTAKEN * flow.sum(axis=1, keepdims=True) + _UNVISITED) * grid.roughness).ravel()
    count = len(grid.next.points)
    if grid.space.is_line:
        points, next_flow = _cut_intervals(grid.next, grid.neighbours.reshape(need.size, 2), need, following)
        again = np.arange(need.size)
    else:
        neediest = np.argsort(-need)[: np.count_nonzero(need)]
        promoted, next_flow = _promote(grid, neediest, flow, following.flow, count)
        points = grid.space.successors(grid.points).reshape(need.size, -1)[promoted]
        again = np.union1d(promoted, neediest[: 2 * count])
    grid.next.append(points)
    grid.connect(again)
    return next_flow


def _promote(grid: Grid, neediest: Ints, flow: Floats, next_flow: Floats, count: int) -> tuple[Ints, Floats]:
    """The links whose successors become points. Of those that share their two main neighbours, only one."""
    neighbours, weights = (table.reshape(flow.size, -1) for table in (grid.neighbours, grid.weights))
    pairs = np.sort(neighbours[neediest, :2], axis=1).astype(np.int64) @ [2**32, 1]  # two numbers as one
    links = neediest[np.sort(np.unique(pairs, return_index=True)[1])[:count]]
    # A new point has its link's flow, shared among the actions as its neighbours share theirs.
    habits = np.einsum("rn,rnk->rk", weights[links], next_flow[neighbours[links]]) + np.finfo(float).tiny
    return links, np.vstack(
        [next_flow, flow.ravel()[links, None] * habits / habits.sum(axis=1, keepdims=True)]
    )


def _cut_intervals(line: Grid, ends: Ints, need: Floats, usage: Usage) -> tuple[Floats, Floats]:
    """New points that cut intervals evenly, and the flow shared out. An interval is named by its left end.

    An interval's loss falls with the square of its pieces, so the best share of cuts is as the cube root.
    """
    count = len(line.points)
    right = np.zeros(count, np.intp)
    right[ends[need > 0, 0]] = ends[need > 0, 1]
    share = np.cbrt(np.bincount(ends[:, 0], need, count) * _bends(line, usage.profile))
    cuts = np.floor(share / (share.sum() or 1) * 1.5 * count).astype(np.intp)  # rounding down loses a third
    left = np.repeat(np.arange(count), cuts)
    nth = np.arange(len(left)) - (np.cumsum(cuts) - cuts)[left] + 1
    along = (nth / (cuts[left] + 1))[:, None]

    def between(values: Floats) -> Floats:
        return (1 - along) * values[left] + along * values[right[left]]

    flow = usage.flow / (cuts[:, None] + 1)
    return between(line.points), np.vstack([flow, between(flow)])


def _bends(line: Grid, profile: Floats) -> Floats:
    """By left end: how sharply the value bends around each interval, against what `roughness` presumes."""
    places = line.points @ line.space.trace
    places, order = np.unique(places / (np.abs(places).max() or 1), return_index=True)
    result = np.ones(len(line.points))
    if len(order) > 3:
        widths, heights = np.diff(places).clip(1e-100), profile[order]
        slopes = np.diff(heights / (np.abs(heights).max() or 1)) / widths
        at_points = np.pad(np.abs(np.diff(slopes)) / (widths[1:] + widths[:-1]), 1, mode="edge")
        # The roughness presumes a bend that falls as 1 / reach.
        bends = (at_points[1:] + at_points[:-1]) * (places[1:] + np.quantile(places, TYPICAL))
        result[order[:-1]] = _LEAST_BEND + np.minimum(bends / (np.quantile(bends, 0.75) or 1), _MOST_BEND)
    return result

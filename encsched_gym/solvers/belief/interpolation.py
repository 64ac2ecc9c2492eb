"""Write each query as a convex mixture of nearby places. Any mixture gives a valid bound (see `space`).

Places and queries are [point, axis], scaled to about 1. The results are [query, neighbour]: indices, weights.
"""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from encsched_gym.arrays import Floats, Ints

TINY = 1e-150
"""Keeps a length from being 0, and its square too."""
_NEAREST = 20
_COARSE = 8
"""Candidates are the nearest places of all, and these many of the first quarter and the first sixteenth."""


def on_line(places: Floats, queries: Floats) -> tuple[Ints, Floats]:
    """The places to either side, weighted by nearness. Beyond an end, that end alone."""
    line, at = places[:, 0], queries[:, 0]
    order = np.argsort(line)
    right = np.clip(np.searchsorted(line[order], at), 0, len(order) - 1)
    pairs = order[np.column_stack([np.maximum(right - 1, 0), right])]
    low, high = line[pairs].T
    weights = np.column_stack([high - at, at - low]).clip(0)
    weights[low == high] = 1
    return pairs, weights / weights.sum(axis=1, keepdims=True)


def in_space(places: Floats, queries: Floats, reach: Floats, width: int) -> tuple[Ints, Floats]:
    """`width` neighbours, with weights that keep both the residual and the neighbours' spread small.

    A concave value loses about distance^2 / reach by mixing, and the residual by the penalty. So each query
    solves, by least squares with w >= 0:  sum w * offset = 0,  sum w * distance^2 / reach = 0,  sum w = 1.
    """
    # Early points are coarse, and surround a query where its nearest neighbours may all lie to one side.
    sets = [(len(places), _NEAREST)] + [
        (len(places) // n, _COARSE) for n in (4, 16) if len(places) // n > _COARSE
    ]
    near = np.hstack(
        [KDTree(places[:first]).query(queries, range(1, min(k, first) + 1))[1] for first, k in sets]
    )
    offsets = places[near] - queries[:, None]
    squares = (offsets**2).sum(axis=2)
    radius = np.sqrt(squares[:, :_COARSE].max(axis=1))[:, None, None] + TINY
    misfits = np.concatenate([offsets, (squares / reach[:, None])[..., None]], axis=2) / radius
    systems = np.concatenate([misfits, np.ones((*near.shape, 1))], axis=2).transpose(0, 2, 1).copy()
    goal = np.eye(systems.shape[1])[-1]

    weights = np.zeros(near.shape)
    for row in np.flatnonzero(squares[:, 0] > 0):
        with suppress(RuntimeError):  # out of iterations
            weights[row] = nnls(systems[row], goal)[0]
    weights[~(weights.sum(axis=1) > 0), 0] = 1  # the nearest alone: it is the query, or no fit was found
    heaviest = np.argsort(-weights, axis=1)[:, np.minimum(np.arange(width), near.shape[1] - 1)]
    weights = np.take_along_axis(weights, heaviest, axis=1) * (np.arange(width) < near.shape[1])
    return np.take_along_axis(near, heaviest, axis=1), weights / weights.sum(axis=1, keepdims=True)

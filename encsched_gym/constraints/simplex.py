"""The best mixture of a few points, by the simplex method in exact rationals.

    minimise  sum_i w_i cost_i    subject to    sum_i w_i excess_ij <= 0 for each j,   sum_i w_i = 1,   w >= 0

Near the end of a search the points differ in their last digits, which is below the tolerances of a solver in
floating point. There are at most four rows, so exact arithmetic is quick.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from encsched_gym.arrays import Floats

Row = list[Fraction]


class Mix(NamedTuple):
    weights: Floats | None
    """[point]. None if no mixture meets the limits."""
    prices: Floats
    """[limit]: the dual variables. If there are no weights, prices @ excess is at least 1 at every point."""


def _minimise(tableau: list[Row], basis: list[int], costs: Row, allowed: int) -> Row:
    """Pivot in place by Bland's rule, among the first `allowed` variables. Returns the reduced costs.

    The last column of the tableau is the right-hand side.
    """
    while True:
        reduced = [
            cost - sum(costs[basic] * row[column] for basic, row in zip(basis, tableau, strict=True))
            for column, cost in enumerate(costs)
        ]
        entering = next((column for column in range(allowed) if reduced[column] < 0), None)
        if entering is None:
            return reduced
        ratios = [
            (row[-1] / row[entering], basis[at], at) for at, row in enumerate(tableau) if row[entering] > 0
        ]
        leaving = min(ratios)[-1]
        pivot_row = [entry / tableau[leaving][entering] for entry in tableau[leaving]]
        for at, row in enumerate(tableau):
            tableau[at] = [entry - row[entering] * other for entry, other in zip(row, pivot_row, strict=True)]
        tableau[leaving], basis[leaving] = pivot_row, entering


def best_mix(costs: Sequence[float], excess: Floats) -> Mix:
    """`excess` is [point, limit]: by how much each point passes each limit.

    The variables are the weights, a slack for each limit, and the weight of an artificial point that just
    meets all limits. That one's column equals the right-hand side, so its weight is always 0 or 1.
    """
    points, limits = excess.shape
    artificial = points + limits
    matrix = np.hstack([np.vstack([excess.T, np.ones(points)]), np.eye(limits + 1)])
    tableau = [list(map(Fraction, row)) for row in matrix.tolist()]
    basis = list(range(points, artificial + 1))

    reduced = _minimise(tableau, basis, [Fraction(0)] * artificial + [Fraction(1)], artificial)
    if artificial in basis:
        return Mix(None, np.array(reduced[points:artificial], float))
    reduced = _minimise(tableau, basis, [*map(Fraction, costs), *[Fraction(0)] * (limits + 1)], artificial)
    values = np.zeros(artificial)
    values[basis] = [float(row[-1]) for row in tableau]
    return Mix(values[:points], np.array(reduced[points:artificial], float))

"""The corners of the trade-off: each policy that is optimal for some range of beta.

A policy's cost is a line in beta, and the optimal cost is the lowest of those lines. Take two optima that are
neighbours so far, and solve at the beta where their lines cross. If nothing is lower there, no corner lies
between them. Else the new optimum is one (Eisner and Severance, "Mathematical Techniques for Efficient Record
Segmentation in Large Shared Databases").
"""

from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.constraints.pricing import COST, ONLY, Pricing, reweighted
from encsched_gym.constraints.search import ROUND_OFF
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.evaluation.values.lattice import states_by_step
from encsched_gym.problems.fields import fraction
from encsched_gym.progress import report
from encsched_gym.solvers.bounds import TIME_LIMIT
from encsched_gym.solvers.endless import being_scored
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.single import solved_view

_FEWEST_SOLVES, _MOST_SOLVES, _MOST_WORK = 24, 200, 3_000_000
"""Between those two numbers, the solves of a search may have this many states in all."""
_NEAR_THE_END = 1e-3
"""In place of a beta of 0 or 1 that leaves an endless error infinite."""


class Corner(NamedTuple):
    """The optimum at one beta. Its figures are named as in a `Result`."""

    beta: float
    eve_weight: float
    """1 - beta, with all its digits."""
    cost: float
    bob_error: float
    eve_error: float
    encryptions: float
    action_cost: float
    stderrs: dict[str, float]
    gap: float
    warnings: tuple[str, ...]

    def cost_at(self, other: "Corner") -> float:
        """At the beta of that one."""
        return other.beta * self.bob_error - other.eve_weight * self.eve_error + self.action_cost

    @property
    def slope(self) -> float:
        return self.bob_error + self.eve_error

    def is_as_good_as(self, optimum: "Corner") -> bool:
        """At the beta of that one, as far as its solve and its sample can tell."""
        size = (
            optimum.beta * optimum.bob_error
            + optimum.eve_weight * optimum.eve_error
            + abs(optimum.action_cost)
        )
        uncertainty = ROUND_OFF * size + optimum.gap + optimum.stderrs.get("cost", 0.0)
        return self.cost_at(optimum) - optimum.cost_at(optimum) <= uncertainty


def corner_at(dynamics: ProblemDynamics, beta: float, eve_weight: float | None = None) -> Corner | None:
    """None if there is no finite optimum."""
    eve_weight = 1 - fraction("beta", beta) if eve_weight is None else eve_weight
    priced = reweighted(dynamics.problem, solved_view(dynamics.view.name), beta, eve_weight)
    if unbounded(priced) is not None:
        return None
    with being_scored():
        column = Pricing(priced, None, TIME_LIMIT).column(ONLY[COST])
    totals = column.totals
    return Corner(
        beta=beta,
        eve_weight=eve_weight,
        cost=totals.cost,
        bob_error=totals.bob_error,
        eve_error=totals.eve_error,
        encryptions=float(totals.counts[1:].sum()),
        action_cost=float(totals.counts @ priced.costs),
        stderrs=totals.stderrs,
        gap=column.gap,
        warnings=column.warnings,
    )


def _most_solves(dynamics: ProblemDynamics) -> int:
    if dynamics.horizon is None:
        return _FEWEST_SOLVES
    states = 0
    for size in states_by_step(dynamics):
        if (states := states + size) * _FEWEST_SOLVES > _MOST_WORK:
            return _FEWEST_SOLVES
    return min(_MOST_SOLVES, _MOST_WORK // states)


def _crossing(left: Corner, right: Corner) -> tuple[float, float]:
    """Bob's weight and Eve's. Estimated lines may cross beyond their betas, and then this is the middle."""
    if (steeper := left.slope - right.slope) > 0:
        dearer = left.action_cost - right.action_cost
        beta = (left.eve_error - right.eve_error - dearer) / steeper
        eve_weight = (left.bob_error - right.bob_error + dearer) / steeper
        if left.beta <= beta * (1 + ROUND_OFF) and right.eve_weight <= eve_weight <= left.eve_weight:
            return min(beta, 1.0), eve_weight
    return (left.beta + right.beta) / 2, (left.eve_weight + right.eve_weight) / 2


def _chord_lengths(corners: list[Corner]) -> Floats:
    """As shares of the axes' ranges, on a linear scale and a logarithmic one, since either may be drawn."""
    points = np.array([(each.bob_error, each.eve_error) for each in corners])
    both = np.hstack([points, np.log(np.maximum(points, np.finfo(float).tiny))])
    return (np.abs(np.diff(both, axis=0)) / np.maximum(np.ptp(both, axis=0), np.finfo(float).tiny)).sum(
        axis=1
    )


def find_corners(dynamics: ProblemDynamics) -> tuple[list[Corner], bool]:
    """By rising beta, and whether they are all. If they are too many, the longest chords are split first."""
    corners: list[Corner] = []
    for choices in ((0.0, _NEAR_THE_END), (dynamics.problem.beta,), (1.0, 1 - _NEAR_THE_END)):
        found = (corner_at(dynamics, beta) for beta in choices)
        corners += islice((each for each in found if each and np.isfinite(each.slope)), 1)
    corners.sort(key=lambda each: each.beta)

    is_open, solves_left = [True for _ in pairwise(corners)], _most_solves(dynamics)
    while any(is_open) and solves_left:
        at = int(np.where(is_open, _chord_lengths(corners), -1).argmax())
        left, right = corners[at : at + 2]
        if left.is_as_good_as(right) or right.is_as_good_as(left):  # one is optimal at both betas
            is_open[at] = False
            continue
        report(f"corner {len(corners)}")
        between, solves_left = corner_at(dynamics, *_crossing(left, right)), solves_left - 1
        if (
            not between
            or not np.isfinite(between.slope)
            or left.is_as_good_as(between)
            or right.is_as_good_as(between)
        ):
            is_open[at] = False
        else:
            corners.insert(at + 1, between)
            is_open.insert(at, True)
    # A tie at an end can give a policy that its neighbour beats at every other beta.
    for end, neighbour in ((0, 1), (-1, -2)):
        if len(corners) > 1 and corners[neighbour].is_as_good_as(corners[end]):
            del corners[end]
    return corners, not any(is_open)

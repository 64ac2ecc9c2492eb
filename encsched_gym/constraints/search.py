"""Minimise one figure under limits on others, by column generation.

The figures of all policies form a convex set, whose corners are deterministic policies (Altman, "Constrained
Markov Decision Processes"). So the answer is a mixture of corners, with at most one more than the limits.

1. Find the best mixture of the corners so far. Its dual variables are a price for each limit.
2. Solve the problem with those prices added. That gives a new corner, and by weak duality a lower bound:

       the constrained optimum >= min over policies of [objective + prices @ (figures - limits)]

3. Stop if the new corner is no better at those prices than the mixture. Else go back to 1.

While no mixture meets the limits, step 1 gives prices under which every corner so far passes them, and step 2
minimises that excess alone. If it stays positive, no policy meets the limits.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Bools, Floats
from encsched_gym.constraints.pricing import ONLY, Column, Pricing, weighted
from encsched_gym.constraints.simplex import best_mix

Limits = Mapping[int, float]
"""The most that each of some figures may be."""
ROUND_OFF = 1e-13
"""Of the terms of a sum: figures that differ by less count as the same."""
_ENOUGH_SOLVES, _GOOD_ENOUGH = 18, 1e-7
"""After so many solves per limit, a gap of this share of the terms ends a search."""
_MOST_ROUNDS = 200
_FADING, _MOST_FADINGS = 16.0, 13


@dataclass(frozen=True, eq=False)
class Mixture:
    """The best that was found. The optimum is not below `lower`."""

    columns: list[Column]
    weights: Floats
    prices: Floats
    """[figure], and 0 where there is no limit."""
    lower: float
    is_exact: bool
    warnings: tuple[str, ...]

    @property
    def figures(self) -> Floats:
        return self.weights @ np.array([column.figures for column in self.columns])

    @property
    def stderrs(self) -> Floats:
        """The columns' samples share a seed, so their errors may add up."""
        return self.weights @ np.array([column.stderrs for column in self.columns])


def _excess(columns: list[Column], limits: Limits) -> Floats:
    """[column, limit]"""
    most = np.array(list(limits.values()))
    excess = np.array([column.figures[list(limits)] for column in columns]).reshape(len(columns), -1) - most
    return np.where(np.abs(excess) <= ROUND_OFF * np.abs(most), 0, excess)


def _finite_column(pricing: Pricing, weights: Floats, needed: Bools, to_beat: float) -> Column | None:
    """The optimum under the weights, or if a needed figure is infinite there, a near one that beats that sum.

    An endless optimum may give up on Bob if he has no weight. So he gets one, which then fades.
    """
    optimum = pricing.column(weights)
    is_infinite = needed & ~np.isfinite(optimum.figures)
    if not is_infinite.any():
        return optimum
    if weighted(weights, optimum.figures) >= to_beat:
        return None
    for fadings in range(_MOST_FADINGS):
        column = pricing.column(
            weights + is_infinite * weights.max() / pricing.dynamics.unit / _FADING**fadings
        )
        if np.isfinite(column.figures[needed]).all() and weighted(weights, column.figures) < to_beat:
            return column
    return None


def minimise(pricing: Pricing, objective: int, limits: Limits) -> Mixture | None:
    """None if no policy meets the limits with a finite objective."""
    limited, most = list(limits), np.array(list(limits.values()))
    needed = np.isin(range(len(ONLY)), [objective, *limited])
    lower, solves_before, found = -np.inf, len(pricing.columns), None
    if _finite_column(pricing, ONLY[objective], needed, np.inf) is None:
        return None
    for _ in range(_MOST_ROUNDS):
        columns = [each for each in pricing.columns[::-1] if np.isfinite(each.figures[needed]).all()]
        mix = best_mix([each.figures[objective] for each in columns], _excess(columns, limits))
        prices = mix.prices @ ONLY[limited]
        allowance = float(mix.prices @ most)
        if mix.weights is None:
            column = _finite_column(pricing, prices, needed, allowance)
            if column is None or mix.prices @ _excess([column], limits)[0] > 0:
                return None
            continue

        kept = [each for each, weight in zip(columns, mix.weights, strict=True) if weight > 0]
        for each in pricing.columns:
            if each not in kept:
                each.optimum.forget()
        weights = ONLY[objective] + prices
        value = float(mix.weights @ [each.figures[objective] for each in columns])
        size = weighted(weights, np.abs(kept[0].figures))
        optimum = pricing.column(weights)
        lower = max(lower, weights.max() * optimum.lower - allowance)

        column = _finite_column(pricing, weights, needed, value + allowance)
        gain = 0.0 if column is None else value + allowance - weighted(weights, column.figures)
        is_settled = gain <= ROUND_OFF * size or column in columns
        is_exact = is_settled and all(each.is_exact for each in (optimum, *kept))
        warnings = tuple(dict.fromkeys(note for each in (optimum, *kept) for note in each.warnings))
        found = Mixture(kept, mix.weights[mix.weights > 0], prices, lower, is_exact, warnings)

        # A gain that is below the solver's own gap, or below the sample's error, means nothing.
        uncertainty = weights.max() * optimum.gap + weighted(weights, optimum.stderrs) / 2
        has_solved_enough = len(pricing.columns) - solves_before >= _ENOUGH_SOLVES * len(limits)
        if is_settled or gain <= uncertainty or (has_solved_enough and value - lower <= _GOOD_ENOUGH * size):
            break
    return found

"""The prices that give the highest bound. That is the value of a linear programme, the one in which the
capacity holds only in expectation.

A sensor's priced optimum is a minimum over policies of functions that are affine in the prices, so the bound
is concave. Each evaluation gives a *cut*: a plane that lies above it and touches it there. L-BFGS-B climbs
most of the way. Then HiGHS maximises the lowest of the cuts within a box around the best prices so far.
Without the box that maximum is at least the programme's value, which says when to stop.

Whatever happens here, the bound is valid. Only how high it gets is at stake.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, minimize

from encsched_gym.arrays import Floats
from encsched_gym.progress import report
from encsched_gym.solvers.bounds import NEAR_ZERO, Goal
from encsched_gym.solvers.network.relaxation import LagrangianRelaxation, at_prices

_MOST_GROUPS = 12
"""Sensors are cut in this many groups. More groups need fewer evaluations, but make larger programmes."""
_CLIMBS = 60
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.05, 1e-5, 10.0
"""The box, relative to the prices."""
_KEPT_PER_PRICE = 20
"""The programmes keep this many cuts per price: those that were made, or were binding, most recently."""
_MOST_ROUNDS = 3000
_MOST_SCALE = 10
"""Times the distance from the bound to the best fixed allocation."""


@dataclass(frozen=True, eq=False)
class Found:
    prices: Floats
    shortfall: float
    """The most by which the linear programme's value may exceed their bound."""
    limit: str | None
    """What stopped the search short of its goal, if anything did."""


class _Cuts:
    """Row r says that the values of the sensors in group[r] sum to at most offset[r] + slope[r] @ prices."""

    def __init__(self, free: LagrangianRelaxation, idle_regrets: Floats) -> None:
        self._costs, dynamics = free.costs, free.costs.dynamics
        self._members = np.eye(min(len(dynamics.sensors), _MOST_GROUPS))[dynamics.each % _MOST_GROUPS].T
        self._rents = dynamics.problem.capacity * dynamics.discounts
        # The cuts of always taking action 0 are flat, which keeps the programmes bounded. They always stay.
        self._group = np.arange(len(self._members))
        self._offset = self._members @ (free.first_values + idle_regrets)
        self._slope = np.zeros((len(self._members), len(free.prices)))
        self._last_used = np.full(len(self._members), np.inf)
        self._clock = count()
        self.best, self.best_prices, self._best_values = -np.inf, free.prices, self._offset

    def evaluate(self, prices: Floats) -> tuple[float, Floats]:
        """The shaped bound at these prices, and its slope."""
        report(f"searching for prices, with {len(self._group)} cuts")
        relaxation = at_prices(self._costs, prices := np.maximum(prices, 0))
        values = self._members @ relaxation.first_values
        slopes = self._members @ relaxation.energy_used() * self._costs.dynamics.discounts
        self._group = np.append(self._group, np.arange(len(values)))
        self._offset = np.append(self._offset, values - slopes @ prices)
        self._slope = np.vstack([self._slope, slopes])
        self._last_used = np.append(self._last_used, np.full(len(values), next(self._clock)))
        if (bound := float(values.sum()) - relaxation.rent) > self.best:
            self.best, self.best_prices, self._best_values = bound, prices, values
        return bound, slopes.sum(axis=0) - self._rents

    def highest(self, reach: Floats, unit: float, is_boxed: bool) -> tuple[float, Floats]:
        """The most that the cuts allow above the best bound, and where. A box extends `reach` either way.

        The unknowns are the prices' changes in units of `reach`, then each group's gain in units of `unit`.
        """
        groups, centre = len(self._members), self.best_prices
        heights = self._offset + self._slope @ centre - self._best_values[self._group]
        rows = np.argsort(-self._last_used, kind="stable")[: _KEPT_PER_PRICE * (len(centre) + groups)]
        gains = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), self._group[rows])))
        lowest = np.maximum(-centre / reach, -1 if is_boxed else -np.inf)
        found = linprog(
            np.append(self._rents * reach / unit, -np.ones(groups)),
            sparse.hstack([sparse.csr_array(-self._slope[rows] * reach / unit), gains]),
            np.maximum(heights[rows], 0) / unit,
            bounds=[(low, 1 if is_boxed else None) for low in lowest] + [(None, None)] * groups,
            options={"presolve": False},
        )
        if not found.success:
            return np.inf, centre
        binding = rows[found.ineqlin.marginals < 0]
        self._last_used[binding] = np.maximum(self._last_used[binding], next(self._clock))
        return -found.fun * unit, centre + found.x[: len(centre)] * reach


def best_prices(free: LagrangianRelaxation, idle_regrets: Floats, fixed_regret: float, goal: Goal) -> Found:
    """`free` is at zero prices, where `idle_regrets` [sensor] are those of always taking action 0.

    `fixed_regret` is the sum of those of the best fixed allocation.
    """
    costs, dynamics, cuts = free.costs, free.costs.dynamics, _Cuts(free, idle_regrets)
    _, slope = cuts.evaluate(free.prices)
    if (slope <= 0).all():  # the sensors' own optima keep to the capacity on average
        return Found(free.prices, 0.0, None)
    typical = _typical_price(free, idle_regrets)
    scale = typical * float(dynamics.capacity.energy.max(axis=1).sum())

    def descent(relative: Floats) -> tuple[float, Floats]:
        bound, slope = cuts.evaluate(relative * typical)
        return -bound / scale, -slope * typical / scale

    def stop_if_overdue(_: Floats) -> None:
        if goal.is_overdue:
            raise StopIteration

    options = {"maxfun": _CLIMBS, "maxls": 10, "ftol": goal.tolerance}
    minimize(
        descent,
        np.full(len(free.prices), 0.5),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * len(free.prices),
        callback=stop_if_overdue,
        options=options,
    )

    radius, shortfall = _FIRST_RADIUS, np.inf
    for _ in range(_MOST_ROUNDS):
        # The goal is relative to the cost, but an error that no policy can change must not loosen it.
        above_bound = float(free.first_values.sum()) + fixed_regret - cuts.best
        size = max(min(abs(costs.baseline + cuts.best), _MOST_SCALE * above_bound), NEAR_ZERO * dynamics.unit)
        allowed = max(goal.tolerance * size, costs.slack * (free.size + fixed_regret))
        scales, before = cuts.best_prices + (cuts.best_prices.mean() or typical) / 10, cuts.best
        promised, prices = cuts.highest(radius * scales, allowed, is_boxed=True)
        if promised <= allowed or goal.is_overdue:
            shortfall, far = cuts.highest(_FIRST_RADIUS * scales, allowed, is_boxed=False)
            if shortfall <= allowed:
                return Found(cuts.best_prices, shortfall, None)
            if goal.is_overdue:
                return Found(cuts.best_prices, shortfall, "time limit")
            cuts.evaluate(far)  # the cuts are too few out there
        gained = cuts.evaluate(prices)[0] - before
        if gained > promised / 2 or promised <= allowed:
            radius = min(2 * radius, _MOST_RADIUS)
        elif gained < 0:
            radius = max(radius * 0.8, _LEAST_RADIUS)
    return Found(cuts.best_prices, shortfall, "limit of rounds")


def _typical_price(free: LagrangianRelaxation, idle_regrets: Floats) -> float:
    """What energy is worth to a middling sensor that wants some."""
    used = free.energy_used() @ free.costs.dynamics.discounts
    return float(np.median(idle_regrets[used > 0] / used[used > 0])) or 1.0

"""The optimum of a small endless network: relative value iteration over joint states with capped ages.

As for one sensor in `capping`, it lies between the optima of a hopeful and a wary problem. The wary one
rescues a Bob at his cap, in the order of `rescue`, so its cost bounds that of a policy that can really be
run.
"""

import math
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.solvers.bounds import NEAR_ZERO, Goal
from encsched_gym.solvers.capping import Side
from encsched_gym.solvers.iteration import certify, iterate
from encsched_gym.solvers.network.endless.rescue import rescue_order, when_shared
from encsched_gym.solvers.network.endless.sensors import Sensor
from encsched_gym.solvers.network.tables import Axes, all_allocations, look_ahead, rows_of

MAX_CELLS = 6e6
"""Pairs of a joint state and an allocation."""
_LEAST_SHARE_OF_CAPS = 0.75
"""Of those that the sensors need on their own. With less, the bounds are not worth seeking."""
_GROWTH = 1.3
_SHARE_FOR_ITERATING = 1 / 8
_MOST_ITERATIONS = 5000


@dataclass(frozen=True, eq=False)
class _Capped:
    """One capped problem, solved. Its cost per step is within `error` of `cost`."""

    cost: float
    error: float
    values: Floats
    choice: Ints


@dataclass(frozen=True, eq=False)
class EndlessJoint:
    """The optimum per step lies between `least` and `most`. The values are those of the hopeful problem."""

    axes: Axes
    allocations: Ints
    least: float
    most: float
    choice: Ints
    """[cell]: the allocation of a policy that costs no more than `most`."""
    table: Floats
    table_changes: Floats

    @property
    def caps(self) -> Ints:
        return self.axes.ages - 1

    @property
    def at_start(self) -> float:
        return float(self.axes.first_probabilities() @ self.table)

    def decide(self, step: int, states: States) -> Ints:
        return self.allocations[self.choice[self.axes.cells(states)]]

    def values(self, states: States) -> Floats:
        return self.table[self.axes.cells(states)]

    def changes(self, states: States, actions: Ints) -> Floats:
        return self.table_changes[rows_of(self.allocations, actions), self.axes.cells(states)]


class _Problems:
    """The two capped problems on these axes."""

    def __init__(self, axes: Axes, sensors: list[Sensor], allocations: Ints, goal: Goal) -> None:
        self._axes, self._sensors, self._allocations, self._goal = axes, sensors, allocations, goal
        self._moves, self._caps = axes.moves_to(axes), axes.ages - 1

    def later(self, values: Floats) -> Floats:
        return look_ahead(self._moves, self._axes.dynamics.discount * values, self._allocations)

    def _costs(self, bobs: list[Side], is_wary: bool) -> tuple[Floats, Floats]:
        """The stage costs [allocation, cell], and the weight [cell] for `certify`."""
        axes, stages, weights = self._axes, [], []
        for n, (sensor, bob, (bob_cap, eve_cap)) in enumerate(
            zip(self._sensors, bobs, self._caps.T, strict=True)
        ):
            bobs_part = bob.costs(bob_cap, is_wary)
            eves_part = sensor.dynamics.costs[:, None, None] - sensor.eve.costs(eve_cap, not is_wary)
            stages.append([axes.on_axis(n, *parts) for parts in zip(bobs_part, eves_part, strict=True)])
            errors = bob.errors(bob_cap, is_wary), sensor.eve.errors(eve_cap, not is_wary)
            weights.append(sensor.dynamics.unit + axes.on_axis(n, *errors))
        costs = [
            axes.total([own[a] for own, a in zip(stages, row, strict=True)]) for row in self._allocations
        ]
        return np.stack(costs), axes.total(weights)

    def _force_rescues(self, costs: Floats, bobs: list[Side]) -> None:
        axes, is_decided = self._axes, np.zeros(costs.shape[1], bool)
        for n in rescue_order(bobs):
            at_cap = [(m == n) & (np.arange(ages) == ages - 1) for m, ages in enumerate(axes.ages[0])]
            marks = [
                axes.on_axis(m, own * 1.0, np.zeros(1 + self._caps[1, m])) for m, own in enumerate(at_cap)
            ]
            is_due = (axes.total(marks) > 0) & ~is_decided
            costs[np.ix_(self._allocations[:, n] != bobs[n].rescue, is_due)] = np.inf
            is_decided |= is_due

    def solve(self, bobs: list[Side], values: Floats, *, is_wary: bool) -> _Capped:
        costs, weight = self._costs(bobs, is_wary)
        if is_wary:
            self._force_rescues(costs, bobs)
        dynamics, first, q = self._axes.dynamics, self._axes.first_probabilities(), costs
        offset = sum(sensor.offset(cap) for sensor, cap in zip(self._sensors, self._caps[1], strict=True))

        def back_up(later: Floats) -> Floats:
            nonlocal q
            q = self.later(later)
            q += costs
            return q.min(axis=0)

        starts = np.flatnonzero(first)
        for found in iterate(
            back_up, lambda table: float(first[starts] @ table[starts]), values, dynamics.discount
        ):
            sizes = np.abs(q.min(axis=0)) + np.abs(found.values)
            error = certify(np.abs(found.residuals), sizes, weight, found.cost, offset)
            is_round_off = error < 2 * certify(np.zeros(1), sizes, weight, found.cost, offset)
            is_close = error < _SHARE_FOR_ITERATING * allowed_gap(dynamics, self._goal, found.cost)
            if is_close or is_round_off or self._goal.is_overdue or found.iterations >= _MOST_ITERATIONS:
                break
        return _Capped(found.cost, error, found.values, q.argmin(axis=0))


def allowed_gap(dynamics: NetworkDynamics, goal: Goal, cost_per_step: float) -> float:
    return goal.tolerance * max(abs(cost_per_step), NEAR_ZERO * dynamics.unit)


def _fitted(axes: Axes, allocations: int) -> Axes:
    """With all caps lowered alike until the tables fit."""
    excess = axes.log_size + math.log(allocations / MAX_CELLS)
    ages = np.floor(axes.ages * math.exp(-max(excess, 0) / axes.kept.sum())).astype(np.intp)
    return Axes(axes.dynamics, axes.kept, np.clip(ages - 1, 1, axes.dynamics.longest_episode - 1))


def solve_joint(
    dynamics: NetworkDynamics, sensors: list[Sensor], caps: Ints, goal: Goal
) -> EndlessJoint | None:
    """Raise the caps from these until the two problems agree. None if nothing that fits gives both bounds."""
    if (allocations := all_allocations(dynamics.capacity)) is None:
        return None
    kept, bobs = np.stack([dynamics.beta, 1 - dynamics.beta]) > 0, [sensor.bob for sensor in sensors]
    axes, best = _fitted(Axes(dynamics, kept, caps), len(allocations)), None
    if (axes.ages < _LEAST_SHARE_OF_CAPS * caps)[kept].any():
        return None
    while True:
        if (rescued := when_shared(bobs, axes.ages[0] - 1)) is not None:
            problems = _Problems(axes, sensors, allocations, goal)
            hopeful = problems.solve(bobs, np.zeros(np.prod(axes.ages * axes.channels)), is_wary=False)
            wary = problems.solve(rescued, hopeful.values, is_wary=True)
            least, most = hopeful.cost - hopeful.error, wary.cost + wary.error
            if best is not None and not most - least < best.most - best.least:  # round-off has taken over
                return best
            changes = problems.later(hopeful.values) - hopeful.values
            best = EndlessJoint(axes, allocations, least, most, wary.choice, hopeful.values, changes)
            if most - least <= allowed_gap(dynamics, goal, most):
                return best
        wider = _fitted(Axes(dynamics, kept, np.ceil(_GROWTH * axes.ages).astype(np.intp)), len(allocations))
        if goal.is_overdue or wider.log_size < axes.log_size + math.log(_GROWTH) / 2:
            return best
        axes = wider

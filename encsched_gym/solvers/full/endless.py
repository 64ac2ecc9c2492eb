"""The endless full view: relative value iteration on the two capped problems of `capping`."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints, SmallInts
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.solvers.bounds import EPSILON, OVERFLOWS, Goal
from encsched_gym.solvers.capping import Side, lasting_dynamics, sides
from encsched_gym.solvers.endless import WIDENING_TIME_LIMIT, CappedTable, Endless, reach_for
from encsched_gym.solvers.finiteness import require_finite
from encsched_gym.solvers.full.backup import Layer, stage_of
from encsched_gym.solvers.iteration import SPARE_UNITS, allowed_error, certify, iterate, total
from encsched_gym.solvers.thresholds.derive import full_thresholds
from encsched_gym.solvers.thresholds.tables import Thresholds

DEFAULT_TOLERANCE = 1e-8
MAX_STATES = 1e7
_FEWEST_PAIRS_OF_AGES = 100
_LEAST_REACH = 64
_CAPS_SHARE, _ITERATIONS_SHARE = 1 / 100, 1 / 8
"""Of the tolerance: what the first caps, and each of the two iterations, may use up."""


@dataclass(frozen=True, eq=False)
class _Capped:
    """One capped problem, solved. Its cost per step is within `error` of `cost`."""

    cost: float
    error: float
    is_round_off: bool
    """Whether round-off is what keeps the error from falling."""
    values: Floats
    choice: SmallInts


@dataclass(frozen=True)
class _Receivers:
    """Both sides of the problem that is solved. Pairs of numbers are [Bob's, Eve's]."""

    dynamics: ProblemDynamics
    bob: Side
    eve: Side

    @property
    def leading_axes(self) -> tuple[int, int, int]:
        """The sizes of a table's axes before the ages."""
        return self.dynamics.energy.supply + 1, self.dynamics.bob.states, self.dynamics.eve.states

    def allowed(self, caps: Ints) -> Ints:
        """The caps, lowered to what can help and then to what fits."""
        caps = np.minimum(caps, [self.bob.highest_cap, self.eve.highest_cap])
        pairs = MAX_STATES / np.prod(self.leading_axes)
        caps = np.maximum(caps * min(1.0, np.sqrt(pairs / np.prod(caps + 2.0))), 1)
        return np.minimum(caps, pairs / (caps[::-1].astype(int) + 1)).astype(int)  # if one could not shrink

    def solve(self, values: Floats, goal: Goal, *, wary: bool) -> _Capped:
        """Iterate from `values`, whose shape gives the caps."""
        dynamics, bob_cap, eve_cap = self.dynamics, values.shape[3] - 1, values.shape[4] - 1
        bob_cost = self.bob.costs(bob_cap, premium=wary)
        if wary and self.bob.rescue is not None:
            bob_cost[np.arange(dynamics.actions) != self.bob.rescue, :, bob_cap] = np.inf
        stage = stage_of(dynamics, bob_cost, self.eve.costs(eve_cap, premium=not wary))
        layer = Layer.zeros(dynamics, bob_cap + 2, eve_cap + 2)
        choice: SmallInts = np.empty(0, np.int8)
        start = np.outer(dynamics.bob.stationary, dynamics.eve.stationary)

        def back_up(later: Floats) -> Floats:
            nonlocal choice
            layer.value[..., :-1, :-1] = later
            layer.value[..., -1, :] = layer.value[..., -2, :]  # a miss at a cap stays there
            layer.value[..., -1] = layer.value[..., -2]
            np.abs(layer.value, out=layer.size)
            choice = layer.back_up(stage, 4 * EPSILON, np.inf, compile=True).choice
            return layer.value[..., :-1, :-1]

        def at_start(table: Floats) -> float:
            return float((start * table[-1, :, :, 0, 0]).sum())

        # The mean of this weight is the cost, less the actions', plus twice Eve's error and a unit.
        weight = dynamics.unit + self.bob.errors(bob_cap, wary)[:, None] + self.eve.errors(eve_cap, not wary)
        offset = SPARE_UNITS * dynamics.unit + 2 * self.eve.most(eve_cap)
        for found in iterate(back_up, at_start, values, dynamics.problem.discount):
            sizes = layer.size[..., :-1, :-1] + np.abs(found.values)
            error = certify(np.abs(found.residuals), sizes, weight, found.cost, offset)
            is_round_off = error < 2 * certify(np.zeros(1), sizes, weight, found.cost, offset)
            if (
                error < _ITERATIONS_SHARE * allowed_error(dynamics, goal, found.cost)
                or is_round_off
                or goal.is_overdue
            ):
                break
        return _Capped(found.cost, error, is_round_off, layer.value[..., :-1, :-1], choice)

    def zeros(self, caps: Ints) -> Floats:
        return np.zeros((*self.leading_axes, *(caps + 1)))

    def distinct_ages(self, states: States) -> Ints:
        """[copy, receiver]"""
        ages = np.column_stack([states.bob_age, states.eve_age])
        return np.minimum(ages, [self.bob.last_distinct_age, self.eve.last_distinct_age])


@dataclass(frozen=True, eq=False)
class _AgeTable(CappedTable):
    receivers: _Receivers
    wary: _Capped
    margins: Ints
    """How far the caps must lie beyond a state's ages: as far as the solve's do beyond the first state's."""

    def actions(self, states: States) -> Ints:
        return self.wary.choice[self._place(states)].astype(np.intp)

    def relative_values(self, states: States) -> Floats:
        return self.wary.values[self._place(states)]

    def covers(self, states: States) -> Bools:
        # Where the limits leave less than the whole margin, half of it still gives half the digits.
        caps = np.array(self.wary.choice.shape[3:]) - 1
        return np.all(self.receivers.distinct_ages(states) <= caps - self.margins // 2, axis=1)

    def _place(self, states: States) -> tuple[Ints, ...]:
        shape = self.wary.choice.shape
        return np.unravel_index(states.cells(shape, "clip"), shape)


class EndlessFull(Endless):
    name = "relative value iteration"

    def __init__(self, table: _AgeTable, tolerance: float) -> None:
        super().__init__(table)
        self._own, self._receivers, self._tolerance = table, table.receivers, tolerance

    def _reaches(self, states: States) -> Ints:
        least = max(_LEAST_REACH, int(self._own.margins.max()))
        reach = reach_for(self._receivers.distinct_ages(states), least)
        bob, eve = np.minimum(reach, self.dynamics.longest_episode).T
        if self._receivers.bob.rescue is not None:  # Bob may be left waiting until he is as old as Eve
            bob = np.maximum(bob, eve)
        return np.column_stack([bob, eve])

    def _widen(self, reach: tuple[int, ...]) -> _AgeTable:
        receivers, margins = self._receivers, self._own.margins
        caps = np.maximum(receivers.allowed(margins + reach), margins)
        goal = Goal(self._tolerance, time.monotonic() + WIDENING_TIME_LIMIT)
        wary = receivers.solve(receivers.zeros(caps), goal, wary=True)
        upper = total(self.dynamics, wary.cost + wary.error)
        limit = None
        if wary.error > allowed_error(self.dynamics, goal, wary.cost):
            limit = "time limit" if goal.is_overdue else "round-off limit"
        return replace(self._own, bounds=goal.bounds(self.bounds.lower, upper, limit), wary=wary)

    @cached_property
    def _for_thresholds(self) -> _AgeTable:
        """Past the caps of the solve nothing moves the cost, so it covers no more."""
        oldest = int(self._own.margins.max())
        return self._widen((oldest, oldest))

    def decide_as_tabulated(self, step: int, states: States) -> Ints:
        return self._for_thresholds.actions(states)

    def thresholds(self) -> Thresholds:
        oldest = int(self._own.margins.max())
        wide, diagonal = self._for_thresholds, np.arange(oldest + 1)
        ages = int(wide.covers(replace(States.zeros(oldest + 1), bob_age=diagonal, eve_age=diagonal)).sum())
        bob, eve = (np.minimum(np.arange(ages), size - 1) for size in wide.wary.choice.shape[3:])
        return full_thresholds(self.dynamics, [wide.wary.choice[..., bob[:, None], eve]], ages)


def solve_endless(dynamics: ProblemDynamics, tolerance: float | None, deadline: float) -> EndlessFull:
    """Raise the caps until the hopeful and the wary problem agree."""
    require_finite(dynamics)
    goal, solved = Goal(tolerance or DEFAULT_TOLERANCE, deadline), lasting_dynamics(dynamics)
    receivers = _Receivers(solved, *sides(solved))
    if (others := int(np.prod(receivers.leading_axes, dtype=float))) > (
        most := MAX_STATES / _FEWEST_PAIRS_OF_AGES
    ):
        raise LimitError(f"the budget and the channels make {others} states; the limit is {most:g}")
    wanted = np.array(
        [side.cap(_CAPS_SHARE * goal.tolerance * dynamics.unit) for side in (receivers.bob, receivers.eve)]
    )
    if receivers.bob.rescue is not None:  # Bob may be left waiting for as long as hiding from Eve pays
        wanted[0] = wanted.max()

    lower, upper, caps, limit = -np.inf, np.inf, receivers.allowed(wanted), None
    while True:
        hopeful = receivers.solve(receivers.zeros(caps), goal, wary=False)
        wary = receivers.solve(hopeful.values, goal, wary=True)
        lower = max(lower, total(dynamics, hopeful.cost - hopeful.error))
        if total(dynamics, wary.cost + wary.error) < upper:
            upper, best, margins = total(dynamics, wary.cost + wary.error), wary, caps
        if upper == np.inf:
            raise LimitError(OVERFLOWS)
        if goal.is_met(dynamics, lower, upper):
            break
        round_off = total(dynamics, sum(each.error for each in (hopeful, wary) if each.is_round_off))
        wanted = wanted * 3 // 2 + 1
        previous, caps = caps, receivers.allowed(wanted)
        if upper - lower < 4 * round_off:
            limit = "round-off limit"
        elif goal.is_overdue:
            limit = "time limit"
        elif (caps <= previous).all():
            limit = "size limit"
        if limit is not None:
            break
    return EndlessFull(
        _AgeTable(dynamics, goal.bounds(lower, upper, limit), receivers, best, margins), goal.tolerance
    )

"""Relative value iteration for the endless full view, with proven bounds (see `capping`)."""

import copy
import time
from typing import Any

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import Dynamics, States
from encsched_gym.model.fields import Array
from encsched_gym.solvers.capping import DAMPING, certify, lasting_dynamics, require_finite, sides, total
from encsched_gym.solvers.endless import WIDENING_TIME_LIMIT, Endless, reach_for
from encsched_gym.solvers.full.backup import Layer
from encsched_gym.solvers.method import EPSILON, gap_scale
from encsched_gym.solvers.thresholds.derive import full_thresholds
from encsched_gym.solvers.thresholds.tables import Thresholds

MAX_STATES = 1e7
_CHECK_EVERY = 10
_LEAST_REACH = 64


class EndlessFull(Endless):
    name = "relative value iteration"

    def __init__(self, dynamics: Dynamics, tolerance: float | None, deadline: float) -> None:
        require_finite(dynamics)
        self.dynamics, self._solved = dynamics, lasting_dynamics(dynamics)
        self._tolerance, self._deadline = tolerance or 1e-8, deadline
        self._bob, self._eve = sides(self._solved)
        self._others = others = (self._solved.energy.supply + 1) * dynamics.bob.states * dynamics.eve.states
        if others * 100 > MAX_STATES:
            raise LimitError(
                f"the budget and the channels make {others} states; the limit is {MAX_STATES / 100:g}"
            )

        error = 0.01 * self._tolerance * dynamics.unit
        wanted = np.array([self._bob.cap(error), self._eve.cap(error)])
        if self._bob.forced >= 0:  # Bob may be left waiting for as long as hiding from Eve pays
            wanted[0] = min(wanted.max(), self._bob.cap(0))
        self.lower, self.upper, caps, reason = -np.inf, np.inf, np.zeros(2, int), None
        while True:
            previous, caps = caps, self._within_size(wanted)
            if (caps <= previous).all():
                reason = "size limit"
                break
            at_round_off = self._bracket(*caps.tolist())
            if self.gap <= self._tolerance * gap_scale(dynamics, self.lower, self.upper):
                break
            if time.monotonic() > deadline or at_round_off:
                reason = "round-off limit" if at_round_off else "time limit"
                break
            wanted = np.minimum(wanted * 3 // 2 + 1, [self._bob.cap(0), self._eve.cap(0)])
        self.cost = self.upper
        self._report_gap(self._tolerance, reason)
        self._margins = np.array(self._choice.shape[3:]) - 1
        """How far the caps must lie beyond a state's ages, as they do beyond those of the first state."""

    def _within_size(self, caps: Array) -> Array:
        shrink = min(1.0, np.sqrt(MAX_STATES / self._others / np.prod(caps + 2.0)))
        return np.maximum(caps * shrink, 1).astype(int)

    def _bracket(self, bob_cap: int, eve_cap: int) -> bool:
        """Tighten the bounds with these caps. Returns whether round-off is what limits them."""
        layer = Layer.zeros(self._solved, bob_cap + 2, eve_cap + 2)
        estimate, below, _, stuck_below = self._iterate(layer, wary=False)
        self.lower = max(self.lower, total(self.dynamics, estimate - below))
        stuck_above = self._from_above(layer)
        return self.gap < 4 * total(self.dynamics, stuck_below * below + stuck_above)

    def _from_above(self, layer: Layer) -> float:
        """Keep the wary problem's policy if it is the best so far. Returns its error if that is round-off."""
        estimate, error, choice, at_round_off = self._iterate(layer, wary=True)
        if (upper := total(self.dynamics, estimate + error)) <= self.upper:
            self.upper, self._choice, self._values = upper, choice, layer.value[..., :-1, :-1]
        return at_round_off * error

    def _iterate(self, layer: Layer, wary: bool) -> tuple[float, float, Array, bool]:
        """Solve one capped problem: its cost per step, the bound on the error, and its policy."""
        dynamics, value = self._solved, layer.value
        bob_cap, eve_cap = value.shape[3] - 2, value.shape[4] - 2
        costs = self._bob.costs(bob_cap, wary), self._eve.costs(eve_cap, not wary)
        weight = (
            dynamics.unit + self._bob.errors(bob_cap, wary)[:, None] + self._eve.errors(eve_cap, not wary)
        )
        others = 3 * dynamics.unit + 2 * self._eve.most(eve_cap)
        start = np.outer(dynamics.bob.stationary, dynamics.eve.stationary)
        inner, iteration = value[..., :-1, :-1], 0
        while True:
            value[..., -1, :] = value[..., -2, :]
            value[..., -1] = value[..., -2]
            np.abs(value, out=layer.size)
            old = inner.copy()
            forced = self._bob.forced if wary else -1
            choice = layer.back_up(dynamics, costs[0], costs[1], 4 * EPSILON, compile=True, forced=forced)[0]
            change = inner - old
            drift = float((start * change[-1, :, :, 0, 0]).sum())
            change -= drift
            iteration += 1
            if iteration % _CHECK_EVERY == 0:
                estimate = drift + (1 - dynamics.problem.discount) * float(
                    (start * old[-1, :, :, 0, 0]).sum()
                )
                sizes = layer.size[..., :-1, :-1] + np.abs(old)
                error = certify(np.abs(change), sizes, weight, estimate, others)
                goal = self._tolerance * max(abs(estimate), 1e-3 * dynamics.unit / total(dynamics, 1)) / 8
                at_round_off = error < 2 * certify(np.zeros(1), sizes, weight, estimate, others)
                if error < goal or at_round_off or time.monotonic() > self._deadline:
                    return estimate, error, choice, at_round_off
            inner[:] = old + (1 - DAMPING) * change

    def _cells(self, states: States) -> Any:
        return np.unravel_index(states.cells(self._choice.shape, "clip"), self._choice.shape)

    def _actions_in_table(self, states: States) -> Array:
        return self._choice[self._cells(states)].astype(np.intp)

    def _relative(self, states: States) -> Array:
        return self._values[self._cells(states)]

    def _distinct_ages(self, states: States) -> Array:
        """[copy, receiver]"""
        ages = np.column_stack([states.bob_age, states.eve_age])
        return np.minimum(ages, [self._bob.last_distinct_age, self._eve.last_distinct_age])

    def _reaches(self, states: States) -> Array:
        reach = reach_for(self._distinct_ages(states), max(_LEAST_REACH, int(self._margins.max())))
        bob, eve = np.minimum(reach, self.dynamics.longest_episode).T
        if self._bob.forced >= 0:  # Bob may be left waiting until he is as old as Eve
            bob = np.maximum(bob, eve)
        return np.column_stack([bob, eve])

    def _widen(self, reach: tuple[int, ...]) -> "EndlessFull":
        caps = np.minimum(self._margins + reach, [self._bob.cap(0), self._eve.cap(0)])
        caps = np.maximum(self._within_size(caps), self._margins)
        wide = copy.copy(self)
        wide._deadline, wide.upper = time.monotonic() + WIDENING_TIME_LIMIT, np.inf
        wide._from_above(Layer.zeros(self._solved, *(caps + 2)))
        wide.cost = wide.upper
        wide._report_gap(self._tolerance, "time limit" if time.monotonic() > wide._deadline else None)
        return wide

    def _covers(self, states: States) -> Array:
        # Where the limits leave less than the whole margin, half of it still gives half the digits.
        caps = np.array(self._choice.shape[3:]) - 1
        return (self._distinct_ages(states) <= caps - self._margins // 2).all(axis=1)

    def thresholds(self) -> Thresholds:
        # Past the caps of the solve nothing moves the cost, so the tables stop there.
        oldest = int(self._margins.max())
        wide = self._wide_table((oldest, oldest))
        assert isinstance(wide, EndlessFull)
        diagonal = np.arange(oldest + 1)
        ages = int(wide._covers(States(diagonal, diagonal, eve_age=diagonal)).sum())
        bob, eve = (np.minimum(np.arange(ages), size - 1) for size in wide._choice.shape[3:])
        return full_thresholds(self.dynamics, [wide._choice[..., bob[:, None], eve]], ages)

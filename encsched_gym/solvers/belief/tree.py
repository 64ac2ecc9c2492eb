"""The exact optimum of the belief and the blind views, from a sweep over every history of actions."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.solvers.belief.histories import recover_history
from encsched_gym.solvers.belief.sweep import HistorySweep, sweep_histories
from encsched_gym.solvers.bounds import Bounds
from encsched_gym.solvers.exact import shape, shape_with_unreachable_ages
from encsched_gym.solvers.method import Method, look_ahead
from encsched_gym.solvers.thresholds.derive import belief_thresholds
from encsched_gym.solvers.thresholds.tables import Thresholds

MAX_CELLS = 5e7


def longest_horizon(dynamics: ProblemDynamics, extra: int = 0, share: float = 1.0) -> int:
    """How much of the horizon fits in a `share` of the cells."""
    assert dynamics.horizon is not None
    cells, histories = 0.0, 1.0
    for step in range(dynamics.horizon):
        cells += histories * ((step + 1 + extra) * dynamics.bob.states if dynamics.sees_bob else 1)
        histories *= dynamics.effects
        costs = histories * max(dynamics.bob.states, dynamics.eve.states)
        if cells * dynamics.energy.levels(step + 1) + costs > share * MAX_CELLS:
            return step
    return dynamics.horizon


def fits(dynamics: ProblemDynamics, extra: int = 0) -> bool:
    return longest_horizon(dynamics, extra) == dynamics.horizon


class Tree(Method):
    name = "enumeration of histories"
    enumerated = True

    def __init__(self, sweep: HistorySweep, bounds: Bounds) -> None:
        super().__init__(sweep.costs.shaped.dynamics, bounds)
        self._sweep, self._costs, self._shaped = sweep, sweep.costs, sweep.costs.shaped

    @cached_property
    def _schedule_histories(self) -> list[int]:
        """The blind view's history before each step of the best schedule."""
        dynamics, left, histories = self.dynamics, self.dynamics.energy.supply, [0]
        for choices in self._sweep.choices[:-1]:
            action = choices[left, histories[-1]]
            left -= dynamics.energy.price[action]
            histories.append(histories[-1] * dynamics.effects + dynamics.effect[action])
        return histories

    @cached_property
    def _extended(self) -> HistorySweep:
        shaped = shape_with_unreachable_ages(self._shaped, lambda extra: fits(self.dynamics, extra))
        return sweep_histories(shaped, keep_values=False)

    def complete(self, step: int, states: States) -> States:
        if self.dynamics.sees_bob:
            return replace(states, node=recover_history(self.dynamics, states.belief[:, 0], step))
        # A blind observation does not tell the past, so the answers are for the best schedule's.
        return replace(states, node=np.full(len(states), self._schedule_histories[step]))

    def _shaped_values(self, step: int, states: States) -> Floats:
        _require_solved(self._sweep, step, states)
        return self._sweep.values[step][self._costs.chain.index(states), states.node]

    def decide(self, step: int, states: States) -> Ints:
        sweep = self._sweep if states.bob_age.max() <= step else self._extended
        _require_solved(sweep, step, states)
        return sweep.choices[step][sweep.costs.chain.index(states), states.node].astype(np.intp)

    def values(self, step: int, states: States) -> Floats:
        shaped = self._shaped
        without_bobs = self._shaped_values(step, states) - shaped.eve.baseline_out_of_view(step)
        if not self.dynamics.sees_bob:
            return without_bobs + shaped.bob.baseline_out_of_view(step)
        return without_bobs + shaped.bob.baseline(shaped.horizon - step, states.bob_channel, states.bob_age)

    def advantages(self, step: int, states: States) -> Floats:
        dynamics, states = self.dynamics, states.counters_only()
        _require_solved(self._sweep, step, states)
        seen, index = self._costs.seen(step), self._costs.chain.index(states)

        def stage(actions: Ints) -> Floats:
            hidden, _ = self._costs.hidden(step, states.node * dynamics.effects + dynamics.effect[actions])
            return seen[actions, index] + hidden

        is_last = step + 1 == self._shaped.horizon
        q = look_ahead(
            dynamics, states, stage, None if is_last else lambda after: self._shaped_values(step + 1, after)
        )
        best = q[np.arange(len(q)), self.decide(step, states)]
        return np.maximum(q - best[:, None], 0)

    def thresholds(self) -> Thresholds:
        if not self.dynamics.sees_bob:
            raise ValueError("the blind view has no ages to set thresholds on; its policy is a schedule")
        sweep, ages = self._extended, self._shaped.horizon + 1
        _, levels, channels = sweep.costs.chain.shape
        by_age = (choices.reshape(-1, levels, channels, choices.shape[1])[:ages] for choices in sweep.choices)
        return belief_thresholds(self.dynamics, (np.moveaxis(table, 0, -1) for table in by_age), ages)


def _require_solved(sweep: HistorySweep, step: int, states: States) -> None:
    if states.bob_age.max() >= sweep.costs.shaped.ages(step):
        raise ValueError(f"bob_age {states.bob_age.max()} cannot occur at step {step}")


def solve_tree(dynamics: ProblemDynamics) -> Tree:
    if not fits(dynamics):
        raise LimitError(
            f"horizon {dynamics.horizon} has too many histories to enumerate in the {dynamics.view.name} "
            f"view; the longest horizon that works is {longest_horizon(dynamics)}"
        )
    sweep, undecided = sweep_histories(shaped := shape(dynamics), keep_values=True), None
    if sweep.unclear:
        undecided = (
            f"in {sweep.unclear} comparisons round-off cannot tell two actions apart, so the lower one was "
            "taken and regret there is not resolved; a shorter horizon avoids this"
        )
    return Tree(sweep, shaped.bounds(sweep.value, sweep.size, undecided))

"""The exact optimum of the full view at a finite horizon."""

import warnings
from functools import cached_property, partial

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import AccuracyWarning, LimitError
from encsched_gym.estimation.visits import Visits
from encsched_gym.solvers.bounds import Bounds
from encsched_gym.solvers.exact import Shaped, largest, shape, shape_with_unreachable_ages
from encsched_gym.solvers.full.plain import is_plain, largest_size, solve_plain
from encsched_gym.solvers.full.sweep import Runs, ValueTables, is_worth_compiling, sweep_ages, work
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.thresholds.derive import full_thresholds
from encsched_gym.solvers.thresholds.tables import Thresholds

MAX_WORK = 5e10
MAX_LAYER = 4e7


def _fits(dynamics: ProblemDynamics, horizon: int, extra: int) -> bool:
    others = dynamics.energy.levels(horizon) * dynamics.bob.states * dynamics.eve.states
    return work(dynamics, horizon, extra) <= MAX_WORK and others * (horizon + extra + 1) ** 2 <= MAX_LAYER


class _Tables:
    """The policy and the values at one range of ages."""

    def __init__(self, shaped: Shaped, policy: list[Runs]) -> None:
        self.shaped, self.policy, self.values = shaped, policy, ValueTables(shaped)

    def cells(self, step: int, states: States) -> Ints:
        dynamics, ages = self.shaped.dynamics, self.shaped.ages(step)
        return states.cells(
            (dynamics.energy.supply + 1, dynamics.bob.states, dynamics.eve.states, ages, ages)
        )


class FiniteFull(Method):
    name = "backward induction"
    enumerated = True

    def __init__(self, reachable: _Tables, bounds: Bounds) -> None:
        super().__init__(reachable.shaped.dynamics, bounds)
        self._reachable, self._horizon = reachable, reachable.shaped.horizon

    @cached_property
    def _extended(self) -> tuple[_Tables, bool]:
        """With the ages that cannot be reached, and whether round-off decides any choice there."""
        fits = partial(_fits, self.dynamics, self._horizon)
        shaped = shape_with_unreachable_ages(self._reachable.shaped, fits)
        sweep = sweep_ages(shaped)
        return _Tables(shaped, sweep.policy), bool(sweep.unclear)

    def _tables_for(self, step: int, states: States) -> _Tables:
        oldest = max(states.bob_age.max(), states.eve_age.max())
        tables = self._reachable if oldest <= step else self._extended[0]
        if oldest >= tables.shaped.ages(step):
            raise LimitError(
                f"age {oldest} cannot occur at step {step}, and is past the limits of the solver"
            )
        return tables

    def decide(self, step: int, states: States) -> Ints:
        tables = self._tables_for(step, states)
        return tables.policy[step].at(tables.cells(step, states))

    def values(self, step: int, states: States) -> Floats:
        tables, to_go = self._tables_for(step, states), self._horizon - step
        bob = tables.shaped.bob.baseline(to_go, states.bob_channel, states.bob_age)
        eve = tables.shaped.eve.baseline(to_go, states.eve_channel, states.eve_age)
        return bob - eve + tables.values.at(step)[0][tables.cells(step, states)]

    def advantages(self, step: int, states: States) -> Floats:
        tables = self._tables_for(step, states)
        return tables.values.at(step)[1].take(tables.cells(step, states), axis=1).T

    def regrets(self, visits: Visits) -> Floats:
        tables = self._tables_for(visits.step, visits.states)
        advantages = tables.values.at(visits.step)[1]  # only the action that runs is looked up
        return advantages.take(
            visits.actions * advantages.shape[1] + tables.cells(visits.step, visits.states)
        )

    def forget(self) -> None:
        self._reachable.values = ValueTables(self._reachable.shaped)

    def thresholds(self) -> Thresholds:
        (tables, is_unclear), ages = self._extended, self._horizon + 1
        if is_unclear and not self.bounds.notes:
            warnings.warn("round-off decides some thresholds at very old ages", AccuracyWarning, stacklevel=5)
        return full_thresholds(
            self.dynamics, (runs.table()[..., :ages, :ages] for runs in tables.policy), ages
        )


def solve_finite(dynamics: ProblemDynamics) -> FiniteFull:
    horizon = dynamics.horizon
    assert horizon is not None
    if (longest := largest(horizon, lambda steps: _fits(dynamics, steps, 0))) < horizon:
        raise LimitError(
            f"horizon {horizon} has too many states for the full solver with these options; "
            + (f"the longest horizon that works is {longest}" if longest > 0 else "use smaller channels")
        )
    shaped = shape(dynamics)
    if is_plain(dynamics) and is_worth_compiling(shaped):
        size = largest_size(shaped)
        if shaped.slack * size <= shaped.material:
            value, policy = solve_plain(shaped)
            tables = _Tables(shaped, policy or sweep_ages(shaped).policy)
            return FiniteFull(tables, shaped.bounds(value, size, undecided=None))

    sweep, undecided = sweep_ages(shaped), None
    if sweep.unclear:
        # A state with these steps to go and this age is reachable only at a horizon of their sum.
        longest = min(horizon - step + age for step, age in sweep.unclear) - 1
        undecided = (
            f"in some states at {len(sweep.unclear)} of the steps, round-off cannot tell two actions "
            "apart, so the lower one was taken and regret there is not resolved; the longest horizon "
            f"free of this is {longest}"
        )
    return FiniteFull(_Tables(shaped, sweep.policy), shaped.bounds(sweep.value, sweep.size, undecided))

"""Backward induction for the full view.

V_k(s) = min_a c(s, a) + discount * E V_{k+1}(s'), over every pair of ages up to the step. The result is
exact to round-off, which is bounded as it goes. The policy is kept run-length encoded, which is quadratic in
the horizon; value tables would be cubic, so they are recomputed from checkpoints when asked for.
"""

import warnings
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property

import numpy as np

from encsched_gym.errors import AccuracyWarning, LimitError
from encsched_gym.model.dynamics import Dynamics, States, or_zero
from encsched_gym.model.fields import Array
from encsched_gym.solvers.full.backup import Layer
from encsched_gym.solvers.method import Method, round_off
from encsched_gym.solvers.shaping import shape_both
from encsched_gym.solvers.thresholds.derive import full_thresholds
from encsched_gym.solvers.thresholds.tables import Thresholds

MAX_WORK = 5e10
"""State-action pairs, times the pairs of channel states that each can lead to."""
MAX_LAYER = 4e7
_WORTH_COMPILING = 4e4
_CACHE_BYTES = 2e8


def _load(dynamics: Dynamics, horizon: int, extra: int) -> tuple[float, float]:
    """The work of a solve, and the size of its largest layer."""
    levels = min(dynamics.energy.supply, horizon * int(dynamics.energy.price.max())) + 1
    channels = dynamics.bob.states * dynamics.eve.states
    cells = ((horizon + extra + 1) ** 3 - extra**3) / 3
    return levels * channels**2 * dynamics.actions * cells, levels * channels * (horizon + extra + 1) ** 2


def _largest(limit: int, load: Callable[[int], tuple[float, float]]) -> int:
    """The largest number up to `limit` whose load is within the size limits."""
    return (
        bisect_left(range(limit + 1), True, key=lambda n: load(n)[0] > MAX_WORK or load(n)[1] > MAX_LAYER) - 1
    )


class Sweep:
    """The solution at ages up to `step + extra`. Those above `step` cannot be reached."""

    def __init__(self, dynamics: Dynamics, horizon: int, extra: int) -> None:
        self.dynamics, self.horizon, self.extra = dynamics, horizon, extra
        self.bob, self.eve = shape_both(dynamics, horizon, extra)
        self.slack = round_off(horizon)
        self._compile = _load(dynamics, horizon, extra)[0] > _WORTH_COMPILING
        self._checkpoints: dict[int, Layer] = {}
        self._tables: dict[int, tuple[Array, Array]] = {}
        self._runs: dict[int, tuple[Array, Array]] = {}
        self.unclear: list[tuple[int, int]] = []
        """Each step at which round-off hid a material difference, with the least age at which it did."""

        layer = self._last_layer()
        for step in reversed(range(horizon)):
            choice, _, age = self._back_up(layer, step)
            flat = choice.ravel()
            ends = np.flatnonzero(flat[1:] != flat[:-1]).astype(np.int32)
            self._runs[step] = ends, np.append(flat[ends], flat[-1])
            if age >= 0:
                self.unclear.append((step, age))
        self.first = layer.copy(1)

    def _last_layer(self) -> Layer:
        return Layer.zeros(self.dynamics, self.ages(self.horizon), self.ages(self.horizon))

    def _back_up(self, layer: Layer, step: int, advantages: bool = False) -> tuple[Array, Array, int]:
        costs = [side.excess(self.horizon - step, self.ages(step)) for side in (self.bob, self.eve)]
        return layer.back_up(
            self.dynamics, costs[0], costs[1], self.slack, compile=self._compile, advantages=advantages
        )

    def ages(self, step: int) -> int:
        return step + self.extra + 1

    def shape(self, step: int) -> tuple[int, ...]:
        return (*self.first.value.shape[:3], self.ages(step), self.ages(step))

    def actions(self, step: int, cells: Array) -> Array:
        ends, actions = self._runs[step]
        return actions[np.searchsorted(ends, cells)].astype(np.intp)

    def action_table(self, step: int) -> Array:
        ends, actions = self._runs[step]
        lengths = np.diff(ends, prepend=-1, append=np.prod(self.shape(step)) - 1)
        return np.repeat(actions, lengths).reshape(self.shape(step))

    def tables(self, step: int) -> tuple[Array, Array]:
        """Shaped values [cell] and advantages [action, cell]."""
        if step not in self._tables:
            layer = self._layer(step + 1)
            advantages = self._back_up(layer, step, advantages=True)[1]
            if sum(table.nbytes for pair in self._tables.values() for table in pair) > _CACHE_BYTES / 2:
                self._tables.clear()
            ages = self.ages(step)
            self._tables[step] = (
                layer.value[..., :ages, :ages].ravel(),
                advantages.reshape(len(advantages), -1),
            )
        return self._tables[step]

    def _layer(self, step: int) -> Layer:
        """A fresh copy of one layer. Keeping the midpoints on the way makes a forward pass O(N log N)."""
        kept = self._checkpoints
        if sum(2 * layer.value.nbytes for layer in kept.values()) > _CACHE_BYTES / 2:
            later = sorted(k for k in kept if k >= step)
            self._checkpoints = kept = {k: kept[k] for k in later[: self.horizon.bit_length() + 1]}
        start = min((k for k in kept if k >= step), default=self.horizon)
        layer = kept[start].copy(self.ages(start)) if start in kept else self._last_layer()
        all_fit = 2 * layer.value.nbytes * (start - step) < _CACHE_BYTES / 4
        midpoint = (start + step) // 2
        for k in range(start - 1, step - 1, -1):
            self._back_up(layer, k)
            if all_fit or k == midpoint:
                kept[k], midpoint = layer.copy(self.ages(k)), (k + step) // 2
        return layer


class Full(Method):
    name = "backward induction"
    enumerated = True

    def __init__(self, dynamics: Dynamics) -> None:
        assert dynamics.horizon is not None
        self.dynamics, self.horizon = dynamics, dynamics.horizon
        longest = _largest(self.horizon, lambda horizon: _load(dynamics, horizon, 0))
        if longest < self.horizon:
            raise LimitError(
                f"horizon {self.horizon} has too many states for the full solver with these options; "
                f"the longest horizon that works is {longest}"
            )
        self._reachable = sweep = Sweep(dynamics, self.horizon, 0)
        start = np.outer(dynamics.bob.stationary, dynamics.eve.stationary)
        bob, eve = sweep.bob.baseline_at_start(), sweep.eve.baseline_at_start()
        self.cost = bob - eve + float((start * sweep.first.value[-1, :, :, 0, 0]).sum())
        size = bob + eve + float((start * sweep.first.size[-1, :, :, 0, 0]).sum())
        undecided = None
        if sweep.unclear:
            longest = min(self.horizon - step + age for step, age in sweep.unclear) - 1
            undecided = (
                f"in some states at {len(sweep.unclear)} of the steps, round-off cannot tell two actions "
                "apart, so the lower one was taken and regret there is not resolved; the longest horizon "
                f"free of this is {longest}"
            )
        self._report_round_off(sweep.slack * size, undecided)

    @cached_property
    def _extended(self) -> Sweep:
        """Ages up to the horizon at every step, or as far as float64 and the size limit allow."""
        representable = len(self.dynamics.problem._plant.errors(2 * self.horizon)) - 1 - self.horizon
        return Sweep(
            self.dynamics,
            self.horizon,
            _largest(representable, lambda n: _load(self.dynamics, self.horizon, n)),
        )

    def _locate(self, step: int, states: States) -> tuple[Sweep, Array]:
        oldest = max(states.bob_age.max(), states.eve_age.max())
        sweep = self._reachable if oldest <= step else self._extended
        if oldest >= sweep.ages(step):
            raise LimitError(
                f"age {oldest} cannot occur at step {step}, and is past the limits of the solver"
            )
        return sweep, states.cells(sweep.shape(step))

    def decide(self, step: int, states: States) -> Array:
        sweep, cells = self._locate(step, states)
        return sweep.actions(step, cells)

    def values(self, step: int, states: States) -> Array:
        sweep, cells = self._locate(step, states)
        bob = sweep.bob.baseline(self.horizon - step, or_zero(states.bob_channel), states.bob_age)
        eve = sweep.eve.baseline(self.horizon - step, or_zero(states.eve_channel), states.eve_age)
        return bob - eve + sweep.tables(step)[0][cells]

    def advantages(self, step: int, states: States) -> Array:
        sweep, cells = self._locate(step, states)
        return sweep.tables(step)[1][:, cells].T

    def thresholds(self) -> Thresholds:
        sweep, ages = self._extended, self.horizon + 1
        if sweep.unclear and not self.notes:
            warnings.warn(
                "round-off decides some thresholds at unreachable ages", AccuracyWarning, stacklevel=4
            )
        tables = (sweep.action_table(step)[..., :ages, :ages] for step in range(self.horizon))
        return full_thresholds(self.dynamics, tables, ages)

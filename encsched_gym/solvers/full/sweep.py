"""Backward induction for the full view: V_k(s) = min_a c(s, a) + discount * E V_{k+1}(s').

The policy is kept run-length encoded, which is quadratic in the horizon. Value tables would be cubic, so
they are recomputed from checkpoints when asked for.
"""

from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints, SmallInts
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.progress import backwards, solving
from encsched_gym.solvers.exact import Shaped
from encsched_gym.solvers.full.backup import Backup, Layer, stage_of

_WORTH_COMPILING = 3e4
"""The work below which plain Python is done before Numba has loaded, let alone compiled."""
_CACHE_BYTES = 2e8


def work(dynamics: ProblemDynamics, horizon: int, extra: int) -> float:
    """State-action pairs, times the pairs of channel states that each can lead to."""
    pairs_of_ages = ((horizon + extra + 1) ** 3 - extra**3) / 3  # a sum of squares over the steps
    channels = dynamics.bob.states * dynamics.eve.states
    return dynamics.energy.levels(horizon) * channels**2 * dynamics.actions * pairs_of_ages


def is_worth_compiling(shaped: Shaped) -> bool:
    return work(shaped.dynamics, shaped.horizon, shaped.extra) > _WORTH_COMPILING


def _last_layer(shaped: Shaped) -> Layer:
    return Layer.zeros(shaped.dynamics, shaped.ages(shaped.horizon), shaped.ages(shaped.horizon))


def _back_up(shaped: Shaped, layer: Layer, step: int, advantages: bool = False) -> Backup:
    bob, eve = (side.excess(shaped.horizon - step, shaped.ages(step)) for side in (shaped.bob, shaped.eve))
    stage, compile = stage_of(shaped.dynamics, bob, eve), is_worth_compiling(shaped)
    return layer.back_up(stage, shaped.slack, shaped.material, compile=compile, advantages=advantages)


@dataclass(frozen=True, eq=False)
class Runs:
    """A table of actions, flattened into runs of one action. A run may be empty."""

    shape: tuple[int, ...]
    ends: SmallInts
    """The last cell of each run but the last."""
    actions: SmallInts

    @classmethod
    def of(cls, table: SmallInts) -> "Runs":
        flat = table.ravel()
        ends = np.flatnonzero(flat[1:] != flat[:-1]).astype(np.int32)
        return cls(table.shape, ends, np.append(flat[ends], flat[-1]))

    def at(self, cells: Ints) -> Ints:
        return self.actions[np.searchsorted(self.ends, cells)].astype(np.intp)

    def table(self) -> SmallInts:
        lengths = np.diff(self.ends, prepend=-1, append=np.prod(self.shape) - 1)
        return np.repeat(self.actions, lengths).reshape(self.shape)


@dataclass(frozen=True, eq=False)
class AgeSweep:
    """The best actions at each step, and the shaped value of the first state with its size."""

    policy: list[Runs]
    value: float
    size: float
    unclear: list[tuple[int, int]]
    """Each step at which round-off hid a material difference, with the least age at which it did."""


@solving()
def sweep_ages(shaped: Shaped) -> AgeSweep:
    layer, policy, unclear = _last_layer(shaped), [], []
    for step in backwards(shaped.horizon):
        found = _back_up(shaped, layer, step)
        policy.append(Runs.of(found.choice))
        if found.unclear_from >= 0:
            unclear.append((step, found.unclear_from))
    start = np.outer(shaped.dynamics.bob.stationary, shaped.dynamics.eve.stationary)
    value, size = (float((start * table[-1, :, :, 0, 0]).sum()) for table in (layer.value, layer.size))
    return AgeSweep(policy[::-1], value, size, unclear)


class ValueTables:
    """Any step's shaped values and advantages, recomputed on demand within a fixed amount of memory."""

    def __init__(self, shaped: Shaped) -> None:
        self._shaped = shaped
        self._checkpoints: dict[int, Layer] = {}
        self._tables: dict[int, tuple[Floats, Floats]] = {}

    def at(self, step: int) -> tuple[Floats, Floats]:
        """Values [cell] and advantages [action, cell]."""
        if not self._tables and not is_worth_compiling(self._shaped):  # so small that one pass keeps all
            layer = _last_layer(self._shaped)
            for earlier in reversed(range(self._shaped.horizon)):
                self._keep(earlier, layer)
        if step not in self._tables:
            if sum(table.nbytes for pair in self._tables.values() for table in pair) > _CACHE_BYTES / 2:
                self._tables.clear()
            self._keep(step, self._layer(step + 1))
        return self._tables[step]

    def _keep(self, step: int, layer: Layer) -> None:
        """Back up the next step's layer, in place."""
        advantages, ages = (
            _back_up(self._shaped, layer, step, advantages=True).advantages,
            self._shaped.ages(step),
        )
        self._tables[step] = layer.value[..., :ages, :ages].flatten(), advantages.reshape(len(advantages), -1)

    def _layer(self, step: int) -> Layer:
        """A fresh copy of one layer. Keeping the midpoints on the way makes a forward pass O(N log N)."""
        shaped, kept = self._shaped, self._checkpoints
        if sum(layer.nbytes for layer in kept.values()) > _CACHE_BYTES / 2:
            nearest = sorted(later for later in kept if later >= step)[: shaped.horizon.bit_length() + 1]
            self._checkpoints = kept = {later: kept[later] for later in nearest}
        start = min((later for later in kept if later >= step), default=shaped.horizon)
        layer = kept[start].copy(shaped.ages(start)) if start in kept else _last_layer(shaped)
        all_fit = layer.nbytes * (start - step) < _CACHE_BYTES / 4
        midpoint = (start + step) // 2
        for earlier in range(start - 1, step - 1, -1):
            _back_up(shaped, layer, earlier)
            if all_fit or earlier == midpoint:
                kept[earlier], midpoint = layer.copy(shaped.ages(earlier)), (earlier + step) // 2
        return layer

"""Backward induction over every history of actions, for the belief and the blind views.

A receiver out of view has an expected error that depends on the actions alone, so the reachable beliefs are
the nodes of a tree. The result is exact to round-off, which is bounded as it goes.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import Dynamics, States
from encsched_gym.model.fields import Array
from encsched_gym.model.link import Link
from encsched_gym.solvers.belief.bob_chain import BobChain
from encsched_gym.solvers.belief.histories import recover_history
from encsched_gym.solvers.method import MATERIAL, Method, look_ahead, round_off
from encsched_gym.solvers.shaping import Shaping, shape_both
from encsched_gym.solvers.thresholds.derive import belief_thresholds
from encsched_gym.solvers.thresholds.tables import Thresholds

MAX_CELLS = 5e7
_CHUNK = 2**16


def longest_horizon(dynamics: Dynamics, extra: int = 0) -> int:
    """How much of the horizon fits."""
    assert dynamics.horizon is not None
    cells, nodes = 0.0, 1.0
    for step in range(dynamics.horizon):
        levels = min(dynamics.energy.supply, (step + 1) * int(dynamics.energy.price.max())) + 1
        cells = cells + nodes * ((step + 1 + extra) * dynamics.bob.states if dynamics.sees_bob else 1)
        nodes *= dynamics.kinds
        if cells * levels + nodes * max(dynamics.bob.states, dynamics.eve.states) > MAX_CELLS:
            return step
    return dynamics.horizon


def fits(dynamics: Dynamics) -> bool:
    return longest_horizon(dynamics) == dynamics.horizon


def _excess_errors(dynamics: Dynamics, link: Link, shaping: Shaping) -> Iterator[Array]:
    """For each step, by history: the receiver's weighted error above the least that any history gives it.

    The error is t[0] + sum_j (t[j] - t[j-1]) P(age >= j), and P(age >= j) depends on the last j actions.
    """
    miss, extra = link.miss[dynamics.example], shaping.extra_miss[dynamics.example]
    least, surplus, excess = link.stationary, np.zeros((1, link.states)), np.zeros(1)
    for growth in np.diff(shaping.errors[: len(shaping.weights) + 1]):
        surplus = (np.einsum("hc,kcd->hkd", surplus, miss) + least @ extra).reshape(-1, link.states)
        least = least @ shaping.best_miss
        excess = np.tile(excess, dynamics.kinds) + growth * surplus.sum(axis=1)
        yield excess


class Sweep:
    """Shaped values and best actions [state of the chain, history] at Bob's ages up to `step + extra`."""

    def __init__(self, dynamics: Dynamics, horizon: int, extra: int) -> None:
        self.dynamics, self.horizon, self.extra = dynamics, horizon, extra
        self.bob, self.eve = shape_both(dynamics, horizon, extra)
        self.chain = BobChain(dynamics, horizon + extra + 1)
        self.slack = round_off(horizon)
        self._eve_excess = list(_excess_errors(dynamics, dynamics.eve, self.eve))
        self._bob_excess = (
            None if dynamics.sees_bob else list(_excess_errors(dynamics, dynamics.bob, self.bob))
        )
        self.values: dict[int, Array] = {}
        self.choices: dict[int, Array] = {}
        self.unclear = 0
        self.size = np.empty(0)
        for step in reversed(range(horizon)):
            self._back_up(step)
            if extra:
                self.values.pop(step + 1, None)

    def own_costs(self, step: int) -> Array:
        """[action, state]: the part of the stage cost that does not depend on the history."""
        if self.dynamics.sees_bob:
            return self.chain.costs(self.bob.excess(self.horizon - step, step + self.extra + 1))
        return self.chain.costs(np.zeros((self.dynamics.actions, 1, 1)))

    def unseen_costs(self, step: int, histories: Array | slice) -> tuple[Array, Array]:
        """The rest of the stage cost, by the history after the action, and its size."""
        eve = self._eve_excess[step][histories]
        bob = 0.0 if self._bob_excess is None else self._bob_excess[step][histories]
        return bob - eve, bob + eve

    def _back_up(self, step: int) -> None:
        dynamics, chain, own = self.dynamics, self.chain, self.own_costs(step)
        states, nodes = own.shape[1], dynamics.kinds**step
        value, size = np.empty((states, nodes)), np.empty((states, nodes))
        choice = np.zeros((states, nodes), np.min_scalar_type(dynamics.actions))
        width = max(1, _CHUNK // states)
        for low in range(0, nodes, width):
            here = slice(low, low + width)
            best, best_size = value[:, here], size[:, here]
            for action in range(dynamics.actions):
                after = slice(
                    low * dynamics.kinds + dynamics.kind[action],
                    (low + width) * dynamics.kinds,
                    dynamics.kinds,
                )
                barred = np.isinf(own[action, :, None])
                cost = np.where(barred, 0, own[action, :, None])
                unseen, unseen_size = self.unseen_costs(step, after)
                q, q_size = cost + unseen, np.abs(cost) + unseen_size
                for event in range(chain.target.shape[2] * (step + 1 < self.horizon)):
                    target = chain.target[action, :states, event]
                    weight = dynamics.problem.discount * chain.odds[action, :states, event, None]
                    q += weight * self.values[step + 1][target, after]
                    q_size += weight * self.size[target, after]
                if action == 0:
                    best[:], best_size[:] = q, q_size
                    continue
                error, gain = self.slack * (q_size + best_size), best - q
                self.unclear += np.count_nonzero(  # type: ignore[assignment]
                    (np.abs(gain) <= error) & (error > MATERIAL * dynamics.unit) & ~barred
                )
                better = (gain > error) & ~barred
                np.copyto(best, q, where=better)
                np.copyto(best_size, q_size, where=better)
                choice[:, here][better] = action
        self.values[step], self.choices[step], self.size = value, choice, size


class Tree(Method):
    name = "enumeration of histories"
    enumerated = True

    def __init__(self, dynamics: Dynamics) -> None:
        assert dynamics.horizon is not None
        self.dynamics, self.horizon = dynamics, dynamics.horizon
        if not fits(dynamics):
            raise LimitError(
                f"horizon {self.horizon} has too many histories to enumerate in the {dynamics.view} view; "
                f"the longest horizon that works is {longest_horizon(dynamics)}"
            )
        self._sweep = sweep = Sweep(dynamics, self.horizon, 0)
        bob, eve = sweep.bob.baseline_at_start(), sweep.eve.baseline_at_start()
        self.cost = bob - eve + float(sweep.chain.start @ sweep.values[0][:, 0])
        undecided = None
        if sweep.unclear:
            undecided = (
                f"in {sweep.unclear} states round-off cannot tell two actions apart, so the lower one was "
                "taken and regret there is not resolved; a shorter horizon avoids this"
            )
        self._report_round_off(
            sweep.slack * (bob + eve + float(sweep.chain.start @ sweep.size[:, 0])), undecided
        )

    @cached_property
    def _schedule_histories(self) -> list[int]:
        """The blind view's history before each step of the best schedule."""
        dynamics, left, histories = self.dynamics, self.dynamics.energy.supply, [0]
        for step in range(self.horizon - 1):
            action = self._sweep.choices[step][left, histories[-1]]
            left -= dynamics.energy.price[action]
            histories.append(histories[-1] * dynamics.kinds + dynamics.kind[action])
        return histories

    @cached_property
    def _extended(self) -> Sweep:
        """Bob's ages up to the horizon at every step, or as far as float64 and the size limit allow."""
        extra = len(self.dynamics.problem._plant.errors(2 * self.horizon)) - 1 - self.horizon
        while longest_horizon(self.dynamics, extra) < self.horizon:
            extra -= 1
        return Sweep(self.dynamics, self.horizon, extra)

    def complete(self, step: int, states: States) -> States:
        if self.dynamics.sees_bob:
            states.history = recover_history(self.dynamics, states.belief, step)
        else:
            states.history = np.full(len(states), self._schedule_histories[step])
        return states

    def _require_reachable(self, step: int, states: States, extra: int = 0) -> None:
        if self.dynamics.sees_bob and states.bob_age.max() > step + extra:
            raise ValueError(f"bob_age {states.bob_age.max()} cannot occur at step {step}")

    def _shaped(self, step: int, states: States) -> Array:
        self._require_reachable(step, states)
        return self._sweep.values[step][self._sweep.chain.index(states), states.history]

    def decide(self, step: int, states: States) -> Array:
        sweep = self._extended if self.dynamics.sees_bob and states.bob_age.max() > step else self._sweep
        self._require_reachable(step, states, sweep.extra)
        return sweep.choices[step][sweep.chain.index(states), states.history].astype(np.intp)

    def values(self, step: int, states: States) -> Array:
        sweep, to_go = self._sweep, self.horizon - step
        value = self._shaped(step, states) - _unseen_baseline(sweep.eve, step)
        if not self.dynamics.sees_bob:
            return value + _unseen_baseline(sweep.bob, step)
        channel = 0 if states.bob_channel is None else states.bob_channel
        return value + sweep.bob.baseline(to_go, channel, states.bob_age)

    def advantages(self, step: int, states: States) -> Array:
        dynamics, sweep, states = self.dynamics, self._sweep, states.discrete()
        self._require_reachable(step, states)
        own, index = sweep.own_costs(step), sweep.chain.index(states)

        def stage(actions: Array) -> Array:
            unseen, _ = sweep.unseen_costs(step, states.history * dynamics.kinds + dynamics.kind[actions])
            return own[actions, index] + unseen

        later = None if step + 1 == self.horizon else lambda after: self._shaped(step + 1, after)
        q = look_ahead(dynamics, states, stage, later)
        return np.maximum(q - q[np.arange(len(q)), self.decide(step, states), None], 0)

    def thresholds(self) -> Thresholds:
        if not self.dynamics.sees_bob:
            raise ValueError("the blind view has no ages to set thresholds on; its policy is a schedule")
        sweep, ages = self._extended, self.horizon + 1
        tables = (
            np.moveaxis(
                sweep.choices[step].reshape(-1, *sweep.chain.shape[1:], self.dynamics.kinds**step)[:ages],
                0,
                -1,
            )
            for step in range(self.horizon)
        )
        return belief_thresholds(self.dynamics, tables, ages)


def _unseen_baseline(shaping: Shaping, step: int) -> float:
    """The receiver's error from `step` on, under the history that is best for it."""
    return float(shaping.weights[: len(shaping.weights) - step] @ shaping.least_errors[step:])

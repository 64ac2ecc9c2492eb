"""Backward induction over every history of actions, with round-off tracked (see `exact`).

A receiver out of view has an expected error that depends on the actions alone, so the reachable beliefs are
the nodes of a tree. Tables are [state of Bob's chain, history], and history h leads to h * effects + effect.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints, SmallInts
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.progress import report, solving
from encsched_gym.solvers.belief.bob_chain import BobChain
from encsched_gym.solvers.exact import Shaped
from encsched_gym.solvers.shaping import Shaping

_CHUNK = 2**16
"""Cells are backed up this many at a time, so that they stay in the processor's cache."""


def _excess_errors(dynamics: ProblemDynamics, shaping: Shaping) -> Iterator[Floats]:
    """For each step, by history: the receiver's weighted error above the least that any history gives it.

    The error is t[0] + sum_j (t[j] - t[j-1]) P(age >= j), and P(age >= j) depends on the last j actions.
    After j rounds, `least` is that chance by channel state under the best action, and `surplus` is what each
    history of j actions adds to it. Kept apart, the surplus needs no subtraction.
    """
    link = shaping.link
    miss, extra = link.miss[dynamics.example], shaping.extra_miss[dynamics.example]
    least, surplus, excess = link.stationary, np.zeros((1, link.states)), np.zeros(1)
    for growth in np.diff(shaping.errors[: shaping.horizon + 1]):
        surplus = (np.einsum("hc,kcd->hkd", surplus, miss) + least @ extra).reshape(-1, link.states)
        least = least @ shaping.best_miss
        # The terms for smaller j ignore the oldest action, which is the leading digit of the history.
        excess = np.tile(excess, dynamics.effects) + growth * surplus.sum(axis=1)
        yield excess


@dataclass(frozen=True, eq=False)
class HistoryCosts:
    """The shaped stage cost, as a part that the state in view decides and a part that the history does."""

    shaped: Shaped
    chain: BobChain
    eve_excess: list[Floats]
    bob_excess: list[Floats] | None
    """None where Bob is in view."""

    def seen(self, step: int) -> Floats:
        """[action, state]; inf where the action cannot be afforded."""
        shaped = self.shaped
        if self.bob_excess is None:
            return self.chain.costs(shaped.bob.excess(shaped.horizon - step, shaped.ages(step)))
        return self.chain.costs(np.zeros((shaped.dynamics.actions, 1, 1)))

    def hidden(self, step: int, histories: Ints | slice) -> tuple[Floats, Floats]:
        """By the history after the action: the rest of the cost, and its size."""
        eve = self.eve_excess[step][histories]
        bob = 0.0 if self.bob_excess is None else self.bob_excess[step][histories]
        return bob - eve, bob + eve


@dataclass(frozen=True, eq=False)
class HistorySweep:
    """Each step's best actions and, if kept, shaped values; and the first state's value with its size."""

    costs: HistoryCosts
    choices: list[SmallInts]
    values: list[Floats]
    value: float
    size: float
    unclear: int
    """How often round-off hid a material difference."""


@dataclass(frozen=True, eq=False)
class _Layer:
    value: Floats
    size: Floats


def _action_values(
    costs: HistoryCosts, step: int, seen: Floats, action: int, histories: slice, later: _Layer | None
) -> _Layer:
    """Q for one action, given its `seen` costs [state]."""
    dynamics, chain = costs.shaped.dynamics, costs.chain
    effects = dynamics.effects
    after = slice(histories.start * effects + dynamics.effect[action], histories.stop * effects, effects)
    hidden, hidden_size = costs.hidden(step, after)
    value = seen[:, None] + hidden
    size = np.where(np.isinf(seen), 0, np.abs(seen))[:, None] + hidden_size
    if later is not None:
        for event in range(chain.target.shape[2]):
            target = chain.target[action, : len(seen), event]
            weight = dynamics.problem.discount * chain.probabilities[action, : len(seen), event, None]
            value += weight * later.value[target, after]
            size += weight * later.size[target, after]
    return _Layer(value, size)


def _back_up(costs: HistoryCosts, step: int, later: _Layer | None) -> tuple[_Layer, SmallInts, int]:
    """The step's values, its best actions, and how often round-off hid a material difference."""
    shaped, dynamics, seen = costs.shaped, costs.shaped.dynamics, costs.seen(step)
    shape = (seen.shape[1], dynamics.effects**step)
    layer, choice = (
        _Layer(np.empty(shape), np.empty(shape)),
        np.zeros(shape, np.min_scalar_type(dynamics.actions)),
    )
    unclear, width = 0, max(1, _CHUNK // shape[0])
    for first in range(0, shape[1], width):
        report(f"step {shaped.horizon - step} of {shaped.horizon}, history {first + 1} of {shape[1]}")
        here = slice(first, first + width)
        best = _action_values(costs, step, seen[0], 0, here, later)
        for action in range(1, dynamics.actions):
            trial = _action_values(costs, step, seen[action], action, here, later)
            gain, error = best.value - trial.value, shaped.slack * (trial.size + best.size)
            unclear += int(np.count_nonzero((np.abs(gain) <= error) & (error > shaped.material)))
            wins = gain > error
            np.copyto(best.value, trial.value, where=wins)
            np.copyto(best.size, trial.size, where=wins)
            choice[:, here][wins] = action
        layer.value[:, here], layer.size[:, here] = best.value, best.size
    return layer, choice, unclear


@solving()
def sweep_histories(shaped: Shaped, *, keep_values: bool) -> HistorySweep:
    dynamics, chain = shaped.dynamics, BobChain.of(shaped.dynamics, shaped.ages(shaped.horizon))
    bob_excess = None if dynamics.sees_bob else list(_excess_errors(dynamics, shaped.bob))
    costs = HistoryCosts(shaped, chain, list(_excess_errors(dynamics, shaped.eve)), bob_excess)
    later, choices, values, unclear = None, [], [], 0
    for step in reversed(range(shaped.horizon)):
        later, choice, found = _back_up(costs, step, later)
        choices.append(choice)
        values += [later.value] * keep_values
        unclear += found
    assert later is not None
    value, size = (float(chain.start @ table[: len(chain.start), 0]) for table in (later.value, later.size))
    return HistorySweep(costs, choices[::-1], values[::-1], value, size, unclear)

"""One Bellman backup of the full view, with round-off tracked (see `exact`).

    Q(b, e) = cost(b, e) + discount * (  P(Bob hit)  * E V(0, Eve's next age)
                                       + P(Bob miss) * E V(b + 1, Eve's next age) )

The first of the two terms does not depend on Bob's age b, so it is formed once. Values and their sizes obey
the same recursion with different stage costs, so each function below serves both. The same code runs as
plain Python, or compiled when that pays.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from encsched_gym.arrays import Floats, Ints, SmallInts
from encsched_gym.compiling import compiled
from encsched_gym.dynamics.single import ProblemDynamics

_VALUE, _SIZE = 0, 1
_HIT, _MISS = 0, 1


class Stage(NamedTuple):
    """One step's costs and probabilities. A cost's first axis is the value's term, then its magnitude."""

    bob_cost: Floats
    """[2, action, channel, age]; inf in the value bars an action."""
    eve_cost: Floats
    """[2, action, channel, age], with the action's own cost."""
    price: Ints
    bob_hit: Floats
    """[action, channel, next channel], times the discount, like `bob_miss`."""
    bob_miss: Floats
    eve_probabilities: Floats
    """[action, channel, next channel, missed]"""


def stage_of(dynamics: ProblemDynamics, bob_error: Floats, eve_error: Floats) -> Stage:
    """For the cost bob_error - eve_error + the action's. The errors are [action, channel, age], and >= 0."""
    own, discount, eve = dynamics.costs[:, None, None], dynamics.problem.discount, dynamics.eve
    return Stage(
        bob_cost=np.array([bob_error, np.where(np.isinf(bob_error), 0, bob_error)]),
        eve_cost=np.array([own - eve_error, np.abs(own) + eve_error]),
        price=dynamics.energy.price,
        bob_hit=discount * dynamics.bob.hit,
        bob_miss=discount * dynamics.bob.miss,
        eve_probabilities=eve.probabilities.reshape(*eve.miss.shape, 2),
    )


def _add_expected(
    out: Floats, start: Floats, shift: float, later: Floats, bob_age: int, bob: Floats, eve: Floats
) -> None:
    """out[e] = start[e] + shift + E later[Bob's channel, Eve's channel, bob_age, Eve's age], from her age e.

    The probabilities are `bob` [next channel] and `eve` [next channel, missed].
    """
    for u in range(len(bob)):
        for v in range(len(eve)):
            row, missed = later[u, v, bob_age], bob[u] * eve[v, _MISS]
            received = bob[u] * eve[v, _HIT] * row[0]
            if u == v == 0:
                for e in range(len(out)):
                    out[e] = start[e] + (shift + received) + missed * row[e + 1]
            else:
                for e in range(len(out)):
                    out[e] += received + missed * row[e + 1]


def _challenge(
    value: Floats,
    size: Floats,
    action: int,
    best: Floats,
    best_size: Floats,
    chosen: SmallInts,
    slack: float,
    material: float,
) -> int:
    """Put `action` in place of the best where it is better. Returns the first e left to round-off, or -1."""
    unclear = 0
    for e in range(len(value)):
        gain, error = best[e] - value[e], slack * (size[e] + best_size[e])
        unclear += (abs(gain) <= error) & (error > material)
        best[e] = value[e] if gain > error else best[e]
        best_size[e] = size[e] if gain > error else best_size[e]
        chosen[e] = action if gain > error else chosen[e]
    for e in range(len(value) if unclear else 0):  # a loop of its own, so that the one above is vectorised
        error = slack * (size[e] + best_size[e])
        if chosen[e] != action and abs(best[e] - value[e]) <= error and error > material:
            return e
    return -1


def _back_up(stage: Stage, table: Floats, slack: float, material: float, choice: SmallInts, q: Floats) -> int:
    """In place: a row reads only rows of Bob's next age, and those of his age 0, which are read first."""
    levels, bob_states, eve_states, bob_ages, eve_ages = choice.shape
    after_hit = np.empty((2, len(stage.price), bob_states, eve_states, eve_ages))
    trial, youngest = np.empty((2, eve_ages)), bob_ages + eve_ages
    for level in range(levels - 1, -1, -1):  # downwards, because an action leads to no higher level
        for part, a, i, j in np.ndindex(after_hit.shape[:4]):
            later, own = table[part, max(level - int(stage.price[a]), 0)], stage.eve_cost[part, a, j]
            _add_expected(
                after_hit[part, a, i, j],
                own,
                0.0,
                later,
                0,
                stage.bob_hit[a, i],
                stage.eve_probabilities[a, j],
            )

        for b, i, j in np.ndindex(bob_ages, bob_states, eve_states):
            best, best_size = table[_VALUE, level, i, j, b], table[_SIZE, level, i, j, b]
            for a in range(len(stage.price)):
                if stage.price[a] > level:
                    continue
                for part in (_VALUE, _SIZE):
                    # Action 0 is always affordable, and is the best until another displaces it.
                    out = table[part, level, i, j, b, :eve_ages] if a == 0 else trial[part]
                    later, own = table[part, level - stage.price[a]], stage.bob_cost[part, a, i, b]
                    _add_expected(
                        out,
                        after_hit[part, a, i, j],
                        own,
                        later,
                        b + 1,
                        stage.bob_miss[a, i],
                        stage.eve_probabilities[a, j],
                    )
                for e in range(eve_ages if q.size else 0):
                    q[a, level, i, j, b, e] = best[e] if a == 0 else trial[_VALUE, e]
                if a > 0:
                    e = _challenge(
                        trial[_VALUE],
                        trial[_SIZE],
                        a,
                        best,
                        best_size,
                        choice[level, i, j, b],
                        slack,
                        material,
                    )
                    youngest = youngest if e < 0 else min(youngest, max(b, e))
    return youngest if youngest < bob_ages + eve_ages else -1


@dataclass(frozen=True, eq=False)
class Backup:
    """What a backup finds besides the values. The axes are those of `Layer`."""

    choice: SmallInts
    advantages: Floats
    """[action, ...]; empty unless asked for."""
    unclear_from: int
    """The least age (the older of the two) at which round-off hid a material difference, or -1."""


class Layer:
    """Values and their sizes [energy left, Bob's channel, Eve's channel, Bob's age, Eve's age]."""

    def __init__(self, table: Floats) -> None:
        self._table = table

    @classmethod
    def zeros(cls, dynamics: ProblemDynamics, bob_ages: int, eve_ages: int) -> "Layer":
        others = (dynamics.energy.supply + 1, dynamics.bob.states, dynamics.eve.states)
        return cls(np.zeros((2, *others, bob_ages, eve_ages)))

    @property
    def value(self) -> Floats:
        return self._table[_VALUE]

    @property
    def size(self) -> Floats:
        return self._table[_SIZE]

    @property
    def nbytes(self) -> int:
        return self._table.nbytes

    def copy(self, ages: int) -> "Layer":
        return Layer(self._table[..., :ages, :ages].copy())

    def back_up(
        self, stage: Stage, slack: float, material: float, *, compile: bool, advantages: bool = False
    ) -> Backup:
        """Replace the values by those of one step earlier, at the ages that the stage's costs cover."""
        actions, bob_ages, eve_ages = len(stage.price), stage.bob_cost.shape[-1], stage.eve_cost.shape[-1]
        choice = np.zeros((*self.value.shape[:3], bob_ages, eve_ages), np.int8 if actions < 128 else np.int32)
        q = np.zeros((actions, *choice.shape) if advantages else (0,) * 6)
        run = compiled(_back_up, _add_expected, _challenge) if compile else _back_up
        unclear_from = run(stage, self._table, slack, material, choice, q)
        if advantages:
            for action, price in enumerate(stage.price):  # one that cannot be afforded runs as action 0
                q[action, :price] = q[0, :price]
            q -= self.value[..., :bob_ages, :eve_ages]
            np.maximum(q, 0, out=q)
        return Backup(choice, q, unclear_from)

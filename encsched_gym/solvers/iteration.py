"""Relative value iteration, and the certificate that turns its residuals into a bound.

Costs here are per step: the long-run mean, or (1 - discount) times the discounted total.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.progress import report
from encsched_gym.solvers.bounds import EPSILON, NEAR_ZERO, Goal

_DAMPING = 0.1
"""The share of the old values kept in each iteration, so that periodic policies converge too."""
_CHECK_EVERY = 10
_ROUNDINGS = 64
"""An allowance for the round-off of one backup, in units of its size."""
_LARGEST_SHARE = 0.5
"""Any number below 1 keeps `certify` valid. Residuals beyond this share of the weight go into `rest`."""
SPARE_UNITS = 3
"""What a weight for `certify` may exceed the cost by, in units of a stage cost and besides Eve's part.

One is added to keep it positive. The actions' own costs, which may be negative, account for the rest.
"""


def total(dynamics: Dynamics, per_step: float) -> float:
    """The objective, from a cost per step."""
    discount = dynamics.discount
    return per_step if discount == 1 else per_step / (1 - discount)


@dataclass(frozen=True, eq=False)
class Iterate:
    """Values h, the cost per step g that they suggest, and the Bellman residuals T h - h - drift.

    The drift is what T adds at the first state. For values that are right it adds as much everywhere.
    """

    values: Floats
    cost: float
    residuals: Floats
    iterations: int


def iterate(
    back_up: Callable[[Floats], Floats],
    at_start: Callable[[Floats], float],
    values: Floats,
    discount: float,
    constant: Floats | float = 1.0,
) -> Iterator[Iterate]:
    """Iterate for ever. Now and then, yield the values on which `back_up` was last called.

    `at_start` is a table's mean over the first states, and `constant` the table that is 1 everywhere.
    """
    for iterations in count(1):
        report(f"iteration {iterations} of this round, on {values.size:,} values")
        change = back_up(values) - values
        drift = at_start(change)
        change -= drift * constant
        if iterations % _CHECK_EVERY == 0:
            yield Iterate(values, drift + (1 - discount) * at_start(values), change, iterations)
        values = values + (1 - _DAMPING) * change


def certify(residuals: Floats, sizes: Floats, weight: Floats, estimate: float, offset: float) -> float:
    """A bound on how far a cost per step lies above `estimate`, given the Bellman residuals and their sizes.

    Given their magnitudes instead, it holds on both sides.

    The cost J of a policy that the residuals apply to is `estimate` plus their mean under it. They are at
    most rest + share * weight, and the mean of `weight` is at most J + `offset`. So the error d obeys
    d <= rest + share * (estimate + d + offset), which is solved here for d. Weighting keeps states with
    astronomical errors and vanishing probability from deciding the bound.
    """
    largest = np.maximum(residuals + _ROUNDINGS * EPSILON * sizes, 0)
    share = min(float((largest / weight).max()), _LARGEST_SHARE)
    rest = float(np.maximum(largest - share * weight, 0).max()) if share == _LARGEST_SHARE else 0.0
    return (rest + share * max(offset + estimate, 0)) / (1 - share)


def allowed_error(dynamics: ProblemDynamics, goal: Goal, cost_per_step: float) -> float:
    """The gap per step that meets the goal."""
    return goal.tolerance * max(abs(cost_per_step), NEAR_ZERO * dynamics.unit / total(dynamics, 1))

"""What is proven of an optimum, and when a bounded solve may stop."""

import time
from dataclasses import dataclass

import numpy as np

from encsched_gym.dynamics.single import ProblemDynamics

EPSILON = float(np.finfo(float).eps)
TIME_LIMIT = 60.0
NEAR_ZERO = 1e-3
"""A cost below this share of an ordinary stage cost is zero for practical purposes."""
PATIENCE = 6
"""Rounds in a row without progress, after which a bounded solve gives up."""
NO_PROGRESS = "limit of rounds without progress"
LOOSE = "the scale is loose"
"""How the remark begins that a network's bound may lie far below its optimum."""
OVERFLOWS = "the solver's values overflow float64; use a less unstable plant or a shorter horizon"


@dataclass(frozen=True)
class Bounds:
    """lower <= the optimum <= upper. The solver's policy costs `cost`, or no more if that is `upper`.

    An exact solve gives one number for all three, leaving out round-off that is not material.
    """

    cost: float
    lower: float
    upper: float
    gap: float
    """upper - lower, less any round-off that all policies share. A large network's is narrower, since it
    rests on a sample of its policy, which `upper` never does."""
    converged: bool = True
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    """Notes on how to read the bounds, which call for no warning."""


@dataclass(frozen=True)
class Goal:
    """The relative gap to reach, and the reading of `time.monotonic` by which to stop."""

    tolerance: float
    deadline: float

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() > self.deadline

    def is_met(self, dynamics: ProblemDynamics, lower: float, upper: float) -> bool:
        return upper - lower <= self.tolerance * gap_scale(dynamics, lower, upper)

    def bounds(self, lower: float, upper: float, limit: str | None, gap: float | None = None) -> Bounds:
        """The outcome of a bounded solve. `limit` names what stopped it short, if anything did."""
        note = (
            f"the solver reached its {limit} before the tolerance {self.tolerance:g}: the optimum lies "
            f"between {lower:.10g} and {upper:.10g}"
        )
        gap = upper - lower if gap is None else gap
        return Bounds(upper, lower, upper, gap, limit is None, () if limit is None else (note,))


def gap_scale(dynamics: ProblemDynamics, lower: float, upper: float) -> float:
    """What a gap is relative to: the cost, unless that is near zero."""
    return max(min(abs(lower), abs(upper)), NEAR_ZERO * dynamics.unit)

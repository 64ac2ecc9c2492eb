"""What every solver provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import Dynamics, States
from encsched_gym.model.fields import Array

if TYPE_CHECKING:
    from encsched_gym.solvers.thresholds.tables import Thresholds

EPSILON = float(np.finfo(float).eps)
MATERIAL = 1e-6
"""Round-off is worth reporting once it reaches this share of an ordinary stage cost."""


class Method(ABC):
    """A solved problem. Its functions take states that are all at `step`."""

    name: str
    dynamics: Dynamics
    cost: float
    lower: float
    upper: float
    notes: tuple[str, ...] = ()
    converged: bool = True
    enumerated: bool = False
    """Whether every state was solved, so that `advantages` are those of the true optimum."""

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    @abstractmethod
    def decide(self, step: int, states: States) -> Array: ...

    @abstractmethod
    def values(self, step: int, states: States) -> Array: ...

    @abstractmethod
    def advantages(self, step: int, states: States) -> Array:
        """[copy, action]: Q - V."""

    def regret_terms(self, step: int, states: States) -> Array:
        """[copy, action]: under any policy, their weighted sum is that policy's cost minus `cost`."""
        return self.advantages(step, states)

    def complete(self, step: int, states: States) -> States:
        """Add what this method needs to states that were read from observations."""
        return states

    def thresholds(self) -> "Thresholds":
        raise LimitError(
            "threshold tables need every belief enumerated, which this horizon does not allow; "
            "query solution.policy or solution.q_values at the beliefs of interest"
        )

    def _report_round_off(self, error: float, undecided: str | None) -> None:
        """Set the bounds of an enumeration whose cost is off by at most `error`."""
        notes = [] if undecided is None else [undecided]
        if error > MATERIAL * max(abs(self.cost), self.dynamics.unit):
            notes.append(
                f"Bob's and Eve's errors nearly cancel, so the cost is only known to within {error:.3g}"
            )
        self.notes = tuple(notes)
        self.lower, self.upper = (self.cost - error, self.cost + error) if notes else (self.cost, self.cost)

    def _report_gap(self, tolerance: float, reason: str | None) -> None:
        """Say why a bounded solve stopped short, if it did."""
        if reason is not None:
            self.converged = False
            self.notes = (
                f"the solver reached its {reason} before the tolerance {tolerance:g}: the optimum lies "
                f"between {self.lower:.10g} and {self.upper:.10g}",
            )


def round_off(horizon: int) -> float:
    """The error of a backed-up value, as a share of the summed magnitudes of its terms."""
    return 4 * EPSILON * (horizon + 4)


def gap_scale(dynamics: Dynamics, lower: float, upper: float) -> float:
    """What a gap is relative to: the cost, unless that is zero for practical purposes."""
    return max(min(abs(lower), abs(upper)), 1e-3 * dynamics.unit)


def look_ahead(
    dynamics: Dynamics,
    states: States,
    stage: Callable[[Array], Array],
    value: Callable[[States], Array] | None,
) -> Array:
    """[copy, action]: the stage cost plus the discounted expected `value` of the next state."""
    result = np.empty((len(states), dynamics.actions))
    for action in range(dynamics.actions):
        actions = dynamics.afford(states, np.full(len(states), action))
        result[:, action] = stage(actions)
        if value is not None:
            rows, bob, eve, odds = dynamics.branch(states, actions)
            after = dynamics.advance(states.take(rows), actions[rows], bob, eve)
            result[:, action] += dynamics.problem.discount * np.bincount(
                rows, odds * value(after), len(states)
            )
    return result

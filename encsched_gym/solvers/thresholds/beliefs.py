"""A belief view's policy against Eve's expected error, which is the paper's Theorem 5 in numbers.

An enumerated solution gives it at each belief that can occur. A bounded one gives it on a grid of them, where
they all lie on one line.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.progress import solving
from encsched_gym.solvers.belief import tree
from encsched_gym.solvers.belief.endless import EndlessBelief
from encsched_gym.solvers.belief.grid import EvenLine
from encsched_gym.solvers.belief.histories import moments_by_history
from encsched_gym.solvers.belief.long import LongBelief
from encsched_gym.solvers.belief.space import BeliefSpace
from encsched_gym.solvers.method import Method

_MOST_BELIEFS = 2048
_NEEDS_ENUMERATION = (
    "Eve's belief is more than one number here, so this picture needs every belief enumerated; "
    "use a shorter horizon, or query solution.policy at the beliefs of interest"
)


@dataclass(frozen=True, eq=False)
class ByBelief:
    """`actions` [Bob's age, belief], with the beliefs in the order of `eve_errors`."""

    eve_errors: Floats
    actions: Ints


def is_one_number(dynamics: ProblemDynamics) -> bool:
    """Whether Eve's expected error says all that matters of the belief."""
    return BeliefSpace(dynamics, 1).is_line


def _every_belief(dynamics: ProblemDynamics, step: int) -> tuple[Floats, Ints]:
    """Moments and histories in the order of Eve's error, evenly thinned if they are many."""
    moments = moments_by_history(dynamics, step)
    order = np.argsort(dynamics.eve_moments.error(moments), kind="stable")
    kept = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_BELIEFS)).round().astype(int)]
    return moments[kept], kept


def require_a_table(dynamics: ProblemDynamics) -> None:
    """That `by_belief` will work on what `solve` gives by default."""
    if not is_one_number(dynamics) and (dynamics.horizon is None or not tree.fits(dynamics)):
        raise LimitError(_NEEDS_ENUMERATION)


def _even_line(method: Method, step: int, ages: int) -> EvenLine:
    if not is_one_number(method.dynamics):
        raise LimitError(_NEEDS_ENUMERATION)
    if isinstance(method, LongBelief):
        return method.even_lines[step]
    assert isinstance(method, EndlessBelief)
    return method.even_line(ages)


def _each_age_and_belief(
    dynamics: ProblemDynamics, ages: int, beliefs: int, fixed: Mapping[str, float]
) -> tuple[States, Ints]:
    """The states but for the belief, and the number of each one's belief."""
    seen = np.zeros((1, len(dynamics.view.names)))
    for name, value in fixed.items():
        seen[0, dynamics.view.columns[name]] = value
    age, belief = np.indices((ages, beliefs)).reshape(2, -1)
    return replace(dynamics.view.read(seen).without_belief().take(np.zeros_like(age)), bob_age=age), belief


@solving()
def by_belief(method: Method, step: int, ages: int, fixed: Mapping[str, float]) -> ByBelief:
    """At Bob's ages below `ages`, as far as the solution has them. `fixed` is the rest of the observation."""
    dynamics, eve = method.dynamics, method.dynamics.eve_moments
    if method.enumerated:
        moments, histories = _every_belief(dynamics, step)
        states, belief = _each_age_and_belief(dynamics, ages, len(moments), fixed)
        actions = method.decide(step, replace(states, node=histories[belief]))
        return ByBelief(eve.error(moments), actions.reshape(ages, -1))
    line, ages = _even_line(method, step, ages), min(ages, step + 1) if dynamics.horizon else ages
    actions = line.decide(*_each_age_and_belief(dynamics, ages, len(line.points), fixed))
    return ByBelief(eve.floor + line.points @ eve.flat_trace, actions.reshape(ages, -1))

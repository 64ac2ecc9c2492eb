"""A belief view's policy against Eve's expected error, which is the paper's Theorem 5 in numbers.

An enumerated solution gives it at each belief that can occur. A bounded one gives it on a grid of them, where
they all lie on one line.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.arrays import Floats, Ints
from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.miss_runs import lasting
from encsched_gym.progress import solving
from encsched_gym.solvers.belief.histories import moments_by_history
from encsched_gym.solvers.belief.long import LongBelief
from encsched_gym.solvers.belief.space import BeliefSpace
from encsched_gym.solvers.method import Method

_MOST_BELIEFS = 2048
_ENDLESS_STEPS = 200


@dataclass(frozen=True, eq=False)
class ByBelief:
    """`actions` [Bob's age, belief], with the beliefs in the order of `eve_errors`."""

    eve_errors: Floats
    actions: Ints


def is_one_number(dynamics: Dynamics) -> bool:
    """Whether Eve's expected error says all that matters of the belief."""
    return BeliefSpace(dynamics, 1).is_line


def _every_belief(dynamics: Dynamics, step: int) -> tuple[Floats, Ints]:
    """Moments and histories in the order of Eve's error, evenly thinned if they are many."""
    moments = moments_by_history(dynamics, step)
    order = np.argsort(dynamics.eve_moments.error(moments), kind="stable")
    kept = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_BELIEFS)).round().astype(int)]
    return moments[kept], kept


def _endless_line(dynamics: Dynamics) -> Floats:
    """[point, channel, :]: from the first belief to where the action that is worst for Eve leads in time."""
    space, hiding = BeliefSpace(dynamics, 1), np.array([lasting(dynamics.eve, dynamics.energy)[0]])
    first = last = dynamics.eve_moments.start(1)
    for _ in range(min(_ENDLESS_STEPS, dynamics.longest_episode)):
        last = dynamics.eve_moments.update(last, hiding)
    return space.line_through(np.concatenate([first, last]).reshape(2, -1)).reshape(-1, *first.shape[1:])


@solving()
def by_belief(method: Method, step: int, ages: int, fixed: Mapping[str, float]) -> ByBelief:
    """At Bob's ages below `ages`, as far as the solution has them. `fixed` is the rest of the observation."""
    dynamics = method.dynamics
    if not method.enumerated and not is_one_number(dynamics):
        raise LimitError(
            "Eve's belief is more than one number here, so this picture needs every belief enumerated; "
            "use a shorter horizon, or query solution.policy at the beliefs of interest"
        )
    if method.enumerated:
        moments, histories = _every_belief(dynamics, step)
    else:
        if isinstance(method, LongBelief):
            moments, ages = (
                method.on_a_line[step][0].reshape(-1, *dynamics.eve_moments.start(1).shape[1:]),
                min(ages, step + 1),
            )
        else:
            moments = _endless_line(dynamics)
        histories = np.zeros(len(moments), np.intp)
    seen = np.zeros((1, len(dynamics.view.names)))
    for name, value in fixed.items():
        seen[0, dynamics.view.columns[name]] = value
    age, belief = np.indices((ages, len(moments))).reshape(2, -1)
    still = dynamics.view.read(seen).without_belief().take(np.zeros_like(age))
    states = replace(still, bob_age=age, history=histories[belief], eve_moments=moments[belief])
    actions = (
        method.decide_on_a_line(step, states, belief)
        if isinstance(method, LongBelief)
        else method.decide(step, states)
    )
    return ByBelief(dynamics.eve_moments.error(moments), actions.reshape(ages, -1))

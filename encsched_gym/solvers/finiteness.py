"""Whether an endless problem has a finite optimum. docs/reference/model.md states the conditions."""

from dataclasses import dataclass

import numpy as np

from encsched_gym.dynamics.miss_runs import (
    critical_miss_rate,
    lasting,
    miss_bound,
    miss_rate,
    runaway_states,
)
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.errors import InfiniteCostError, LimitError
from encsched_gym.problems.channels import MarkovChannel


@dataclass(frozen=True)
class Unbounded:
    """Why an endless problem has no finite optimum. `cost` is inf or -inf, or NaN if its sign is open."""

    cost: float
    reason: str
    error: type[ValueError] = InfiniteCostError


def require_finite(dynamics: ProblemDynamics) -> None:
    if (found := unbounded(dynamics)) is not None:
        raise found.error(f"{found.reason}. Use a finite horizon or a smaller discount")


def unbounded(dynamics: ProblemDynamics) -> Unbounded | None:
    """Which receiver keeps the optimum from being finite, if one does."""
    if dynamics.horizon is not None:
        return None
    dynamics = without_runaway_states(dynamics)
    problem, bob, eve = dynamics.problem, dynamics.bob, dynamics.eve
    rescue, hide = lasting(bob, dynamics.energy)[1], lasting(eve, dynamics.energy)[0]
    critical = critical_miss_rate(problem)
    bob_lost = problem.beta > 0 and miss_bound(problem, bob, rescue) is None
    eve_lost = problem.beta < 1 and miss_bound(problem, eve, hide) is None
    if not bob_lost and not eve_lost:
        return None
    rates = (
        f"The critical arrival rate is {1 - critical:.6g}. Bob's highest lasting rate is "
        f"{1 - miss_rate(bob, rescue):.6g} (action {problem.actions[rescue].name!r})"
    )
    if problem.beta < 1:
        rates += (
            f" and Eve's lowest is {1 - miss_rate(eve, hide):.6g} (action {problem.actions[hide].name!r}); "
            "both must be above it"
        )
    else:
        rates += ", and must be above it"
    if bob_lost:
        both = ", and Eve's can be unbounded too" if eve_lost else ""
        reason = f"the cost is infinite: Bob's error cannot be kept bounded{both}. {rates}"
        return Unbounded(np.nan if eve_lost else np.inf, reason)
    # Hiding until Bob's estimate is very old keeps him bounded, if some packet can reach him and miss her.
    free = np.flatnonzero(dynamics.energy.price == 0).tolist()
    separable = any(bob.factors[a] > 0 and miss_rate(eve, a) > 0 for a in free)
    hiding_is_safe = problem.beta == 0 or miss_bound(problem, bob, hide) is not None
    if hiding_is_safe or (separable and miss_rate(eve, hide) > critical * (1 + 1e-9)):
        return Unbounded(
            -np.inf,
            "the cost is minus infinity (perfect secrecy): Eve's expected error can be driven to infinity "
            f"while Bob's stays bounded. {rates}",
        )
    return Unbounded(
        np.nan,
        f"the optimum cannot be bounded: Eve's expected error can be driven to infinity, but only together "
        f"with Bob's. {rates}",
        LimitError,
    )


def without_runaway_states(dynamics: ProblemDynamics) -> ProblemDynamics:
    """The same problem, in which a channel would leave its `runaway_states` at once."""
    changes = {}
    for name, link in (("bob_rate", dynamics.bob), ("eve_rate", dynamics.eve)):
        if (runaway := runaway_states(dynamics.problem, link)).any():
            transition = np.where(runaway[:, None], link.stationary, link.transition)
            changes[name] = MarkovChannel(transition, link.rates)
    return dynamics_for(dynamics.problem.replace(**changes), dynamics.view.name) if changes else dynamics

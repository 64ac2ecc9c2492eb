"""A tally's regret, and that of the best trivial policy, which is the unit of the score."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.errors import LimitError
from encsched_gym.evaluation.exact.forward import TooManyStatesError, enumerate_cost
from encsched_gym.evaluation.tally import Totals
from encsched_gym.evaluation.totals import MAX_STATES, totals
from encsched_gym.policies.actor import fixed
from encsched_gym.policy_types import trivial_policies
from encsched_gym.solvers.bounds import EPSILON
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.shaping import Shaping

_ROUNDINGS_PER_STEP = 8
_CHAIN_AS_STEPS = 1000
"""Solving an endless policy's chain rounds about as much as this many steps do."""
_WANTED_ACCURACY = 1e-10


@dataclass(frozen=True)
class Regret:
    value: float
    round_off: float = 0.0
    """Where it is the difference of two costs, how much of it may be their round-off."""
    stderr: float = 0.0


def regret_of(tally: Totals, method: Method) -> Regret:
    stderr = tally.stderr.get("cost", 0.0)
    if tally.regret is not None:
        return Regret(max(tally.regret, 0.0), stderr=stderr)
    return regret_as_difference(
        tally.terms(method.dynamics), method.bounds.cost, method.dynamics.horizon, stderr
    )


def regret_as_difference(
    terms: Sequence[float], optimum: float, horizon: int | None, stderr: float = 0.0
) -> Regret:
    """The sum of the terms, less the optimum."""
    if not math.isfinite(difference := sum(terms) - optimum):
        return Regret(difference, stderr=stderr)
    round_off = _ROUNDINGS_PER_STEP * EPSILON * (horizon or _CHAIN_AS_STEPS) * sum(map(abs, terms))
    return Regret(difference if difference > round_off else 0.0, round_off, stderr)


def _totals_of_draws(chances: Floats, dynamics: ProblemDynamics, horizon: int) -> Totals:
    """Without a budget, drawing each action by these chances is like one action with the mean factors."""
    errors, discount = dynamics.problem.errors(horizon), dynamics.problem.discount
    bob, eve = (
        Shaping(link.with_factors([chances @ link.factors]), errors, horizon, discount)
        for link in (dynamics.bob, dynamics.eve)
    )
    return Totals(bob.baseline_at_start(), eve.baseline_at_start(), chances * bob.discounts.sum())


def _quick_totals(chances: Floats, method: Method) -> Totals:
    """For a policy that ignores what it sees, the view that shows least gives the cost soonest."""
    problem, view = method.dynamics.problem, method.dynamics.view.name
    if problem.horizon is not None and problem.budget is None:
        return _totals_of_draws(chances, method.dynamics, problem.horizon)
    actor = fixed(chances)
    if problem.horizon is not None:
        with suppress(LimitError, TooManyStatesError):  # a large plant has too many moments for that view
            return enumerate_cost(dynamics_for(problem, "blind"), actor, MAX_STATES)
    return totals(dynamics_for(problem, "hidden" if view == "belief" else view), actor, method)


@lru_cache(maxsize=4)
def trivial_regret(method: Method) -> Regret:
    """The least among the constant policies and the uniformly random one.

    Each is first found quickly, as a difference of costs. Where that is too coarse, and the policy may be
    the best, it is summed again from advantages.
    """
    policies = trivial_policies(method.dynamics.actions)
    regrets = [regret_of(_quick_totals(chances, method), method) for chances in policies]
    best_at_most = min(regret.value + regret.round_off for regret in regrets)
    for index, (chances, regret) in enumerate(zip(policies, regrets, strict=True)):
        is_coarse = regret.round_off > _WANTED_ACCURACY * regret.value
        may_be_best = regret.value - regret.round_off <= best_at_most
        if method.enumerated and is_coarse and may_be_best:
            regrets[index] = regret_of(totals(method.dynamics, fixed(chances), method), method)
    return min(regrets, key=lambda regret: regret.value)

"""A tally's regret, and that of the best trivial policy, which is the unit of the score."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import dynamics_for
from encsched_gym.policies.actor import Actor, fixed
from encsched_gym.scoring.enumeration import TooManyStatesError, enumerate_cost
from encsched_gym.scoring.tally import Tally
from encsched_gym.scoring.totals import MAX_STATES, totals
from encsched_gym.solvers.bounds import EPSILON
from encsched_gym.solvers.method import Method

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


def regret_of(tally: Tally, method: Method) -> Regret:
    stderr = tally.stderr.get("cost", 0.0)
    if tally.regret is not None:
        return Regret(max(tally.regret, 0.0), stderr=stderr)
    terms = tally.terms(method.dynamics)
    if not math.isfinite(difference := sum(terms) - method.bounds.cost):
        return Regret(difference, stderr=stderr)
    steps = method.dynamics.horizon or _CHAIN_AS_STEPS
    round_off = _ROUNDINGS_PER_STEP * EPSILON * steps * sum(map(abs, terms))
    return Regret(difference if difference > round_off else 0.0, round_off, stderr)


def _quick_totals(actor: Actor, method: Method) -> Tally:
    """For a policy that ignores what it sees, the view that shows least gives the cost soonest."""
    problem, view = method.dynamics.problem, method.dynamics.view.name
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
    actions = method.dynamics.actions
    actors = [fixed(odds) for odds in (*np.eye(actions), np.full(actions, 1 / actions))]
    regrets = [regret_of(_quick_totals(actor, method), method) for actor in actors]
    best_at_most = min(regret.value + regret.round_off for regret in regrets)
    for index, (actor, regret) in enumerate(zip(actors, regrets, strict=True)):
        is_coarse = regret.round_off > _WANTED_ACCURACY * regret.value
        may_be_best = regret.value - regret.round_off <= best_at_most
        if method.enumerated and is_coarse and may_be_best:
            regrets[index] = regret_of(totals(method.dynamics, actor, method), method)
    return min(regrets, key=lambda regret: regret.value)

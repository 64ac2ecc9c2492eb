"""Add up weighted samples of a family's members.

Each member may have few samples, and a ratio of few is biased. So the members' sums are pooled first, group
by group, and the family's figures are estimated from the pool.
"""

import math

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.evaluation.exact.forward import regrets_of
from encsched_gym.evaluation.kinds.family_tally import FamilyTally
from encsched_gym.evaluation.monte_carlo.endless import RECEIVERS, heavy_tail
from encsched_gym.solvers.family.solving import SolvedFamily
from encsched_gym.solvers.family.statistic import TrackedMember
from encsched_gym.standard_errors import WORST_RELATIVE_ERROR, Groups

_MASS, _REGRET, _OWN_REGRET, _COST, _BOB, _EVE, _COUNTS = 0, 1, 2, 3, 4, 5, slice(6, None)


def moving(solved: SolvedFamily, member: int) -> ProblemDynamics:
    """By which a member's samples must move, so that their states tell their advantages."""
    own = solved.dynamics.members[member]
    return own if solved.bayes is None else TrackedMember(own.problem, solved.bayes.statistic)


def regret_terms(solved: SolvedFamily, member: int, step: int, states: States) -> Floats:
    """[copy, action]: the advantages under the family's optimum, discounted to the start."""
    terms = solved.members[member].regret_terms if solved.bayes is None else solved.bayes.advantages
    return solved.dynamics.problem.members[member].discount ** step * terms(step, states)


class FamilySums:
    """Weighted sums [figure, group, step]. In the pool, a member's samples count `shares[member]` times."""

    def __init__(self, solved: SolvedFamily, groups: int, shares: Floats) -> None:
        self._solved, self._groups, self._shares, dynamics = solved, groups, shares, solved.dynamics
        self._pool = np.zeros((_COUNTS.start + dynamics.actions, groups, dynamics.horizon))
        self._own = np.zeros((len(shares), 2, groups, dynamics.horizon))
        """[member, ...]: its mass, and the regret to its own optimum."""
        self._every_step = np.ones(dynamics.horizon)

    def add(
        self, member: int, step: int, groups: Ints, mass: Floats, states: States, actions: Ints
    ) -> Floats:
        """Count samples in which `actions` run in `states`. Returns their `regret_terms`."""
        solved, dynamics = self._solved, self._solved.dynamics.members[member]
        discount, terms = dynamics.problem.discount**step, regret_terms(solved, member, step, states)
        regrets = own = terms[np.arange(len(actions)), actions]
        if solved.bayes is not None:
            own = discount * regrets_of(solved.members[member], step, states, actions)
        bob, eve = dynamics.errors(states, actions)
        others = [
            dynamics.stage_cost(bob, eve, dynamics.costs[actions]),
            bob,
            eve,
            *np.eye(dynamics.actions)[:, actions],
        ]
        figures = [np.ones(len(mass)), regrets, own, *(discount * values for values in others)]
        sums = np.array([np.bincount(groups, mass * values, self._groups) for values in figures])
        self._pool[:, :, step] += self._shares[member] * sums
        self._own[member, :, :, step] += sums[[_MASS, _OWN_REGRET]]
        return terms

    def _estimate(self, sums: Floats) -> tuple[float, float]:
        return Groups(self._pool[_MASS]).estimate(sums, self._every_step)

    def _own_regret(self, mass: Floats, regrets: Floats) -> tuple[float, float]:
        """With its standard error, from the groups that met this member."""
        met = mass.any(axis=1)
        if met.sum() < 2 or not mass.any(axis=0).all():
            return math.nan, math.nan
        return Groups(mass[met]).estimate(regrets[met], self._every_step)

    def price_of_ignorance(self) -> tuple[float, float]:
        """The regret to the members' own optima less that to the family's, with its standard error."""
        return self._estimate(self._pool[_OWN_REGRET] - self._pool[_REGRET])

    def tally(self, origin: str) -> FamilyTally:
        """`origin` says in a note what the samples are."""
        pool, optimum = self._pool, self._solved.bounds.cost
        regret, regret_error = Groups(pool[_MASS]).regret(
            pool[_REGRET], pool[_COST], optimum, self._every_step
        )
        bob, eve = self._estimate(pool[_BOB]), self._estimate(pool[_EVE])
        own_regrets, own_stderrs = np.array([self._own_regret(*sums) for sums in self._own]).T
        stderr = {"cost": regret_error, "bob_error": bob[1], "eve_error": eve[1]}
        return FamilyTally(
            bob_error=bob[0],
            eve_error=eve[0],
            counts=np.array([self._estimate(sums)[0] for sums in pool[_COUNTS]]),
            cost=optimum + regret,
            regret=regret,
            stderr=stderr | {"encryptions": self._estimate(pool[_COUNTS][1:].sum(axis=0))[1]},
            notes=(origin,),
            warnings=tuple(
                heavy_tail(name)
                for name, (value, error) in zip(RECEIVERS, (bob, eve), strict=True)
                if error > WORST_RELATIVE_ERROR * value
            ),
            own_regrets=own_regrets,
            own_stderrs=own_stderrs,
            own_round_off=np.zeros(len(own_regrets)),
        )

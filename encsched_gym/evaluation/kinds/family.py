"""Scoring on a family. Where the member is not shown, regret is measured to the Bayes optimum."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from encsched_gym import baselines
from encsched_gym.arrays import Floats
from encsched_gym.dynamics.family import family_dynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.estimation.standard_errors import Groups
from encsched_gym.estimation.totals import Regret, Sums, Totals, mean_of
from encsched_gym.estimation.visits import Estimator, Optimum, Visits
from encsched_gym.evaluation.exact.forward import MAX_STATES, TooManyStatesError
from encsched_gym.evaluation.exact.mixture import enumerate_mixture
from encsched_gym.evaluation.kinds.single import (
    Baseline,
    ProblemScorer,
    regret_as_difference,
    simple_baselines,
)
from encsched_gym.evaluation.monte_carlo.rollouts import Rollouts
from encsched_gym.evaluation.monte_carlo.splitting import Splitting, on_member, require_room_for
from encsched_gym.evaluation.result import MemberResult, Result
from encsched_gym.evaluation.score import result_of, score_of, why_no_scale
from encsched_gym.policies.actor import Actor, Choices
from encsched_gym.policies.adapters.callables import from_callable
from encsched_gym.policies.interaction import Interaction
from encsched_gym.progress import in_stages
from encsched_gym.solvers.family.solving import SolvedFamily
from encsched_gym.solvers.family.statistic import TrackedMember

_LARGEST_FAMILY, _FEW_STATES = 8, 1000
"""All members together may have this many times `max_states`, or else this few each."""
_PARTICLES, _FEWEST_EACH, _USUAL_EACH = 8000, 2, 40
_IMPOSSIBLE = 6
"""Standard errors."""
_IMMATERIAL = 0.01
"""Of the price of ignorance, or of a stage cost. Events too rare for the sample may carry that much."""
_KNOWS_THE_MEMBER = (
    "the actions tell the members apart better than the observations can, so the policy or a wrapper seems "
    "to be told the member; the Bayes optimum does not apply to that, and these figures are wrong"
)
_TOLD = "this is the optimum of one who is told the member, which no policy in this env can reach"


class _MemberSums(Sums):
    """These also keep, for each member apart, the regret to its own optimum."""

    def __init__(self, solved: SolvedFamily, estimator: Estimator, optimum: Optimum) -> None:
        super().__init__(solved.dynamics, estimator, optimum)
        self._solved = solved
        self._mass, self._regrets = np.zeros((2, len(solved.members), estimator.groups, estimator.steps))

    def figures(self, visits: Visits) -> dict[str, Floats]:
        figures, own = super().figures(visits), self._solved.members[visits.member]
        return figures | {
            "own regret": figures["regret"] if self._solved.bayes is None else own.regrets(visits)
        }

    def add(self, visits: Visits) -> dict[str, Floats]:
        figures, place, groups = (
            super().add(visits),
            np.s_[visits.member, :, visits.step],
            self.estimator.groups,
        )
        self._mass[place] += visits.sum(1.0, groups)
        self._regrets[place] += self.discounting(visits) * visits.sum(figures["own regret"], groups)
        return figures

    def _own_regret(self, mass: Floats, regrets: Floats) -> Regret:
        """From the groups that met this member."""
        met = mass.any(axis=1)
        if met.sum() < 2 or not mass.any(axis=0).all():
            return Regret(math.nan, stderr=math.nan)
        regret, stderr = Groups(mass[met]).estimate(regrets[met], self.weights)
        return Regret(regret, stderr=stderr)

    def totals(self) -> Totals:
        return replace(
            super().totals(), member_regrets=tuple(map(self._own_regret, self._mass, self._regrets))
        )


class FamilyScorer:
    """A `Scorer`. `family_scorer` keeps one for the next call."""

    is_lower_bound = False

    def __init__(self, solved: SolvedFamily) -> None:
        self._solved, self._bayes = solved, solved.bayes
        self.dynamics, self.bounds, self.cost = solved.dynamics, solved.bounds, solved.bounds.cost
        self._members = list(map(ProblemScorer, solved.dynamics.members, solved.members))

    def regrets(self, visits: Visits) -> Floats:
        return (self._bayes or self._solved.members[visits.member]).regrets(visits)

    @cached_property
    def _member_scales(self) -> list[tuple[Regret, bool]]:
        """Each member's own trivial regret, and whether that gives a score."""
        scorers = (self._members[member] for member, _ in self._solved.in_turn())
        return [(each.trivial_regret, each.why_no_score() is None) for each in scorers]

    @cached_property
    def trivial_regret(self) -> Regret:
        if self._bayes is not None:
            return Regret(self._bayes.trivial_regret)
        values, stderrs = np.array([(regret.value, regret.stderr) for regret, _ in self._member_scales]).T
        weights = self.dynamics.weights
        return Regret(
            float(weights @ values), stderr=float(weights @ stderrs)
        )  # one seed, so errors may add up

    def why_no_score(self) -> str | None:
        is_enumerated = self._bayes is not None or self._solved.is_enumerated
        return why_no_scale(self.trivial_regret, self.bounds, is_enumerated, self.dynamics.unit)

    @cached_property
    def _optimums_regrets(self) -> Floats:
        """[member]: that of the family's optimal policy, to the member's own optimum.

        It needs no limit on the states, since the Bayes solver has enumerated more.
        """
        if self._bayes is None:
            return np.zeros(len(self._members))
        optimal = from_callable(self._solved.policy(), Choices(self.dynamics.actions))
        return np.array([regret.value for regret in self._over_the_mixture(optimal, None).member_regrets])

    @property
    def _price_of_ignorance(self) -> float:
        """The Bayes optimum less the shown one, as a sum of advantages."""
        return float(self.dynamics.weights @ self._optimums_regrets)

    def member_results(self, totals: Totals) -> tuple[MemberResult, ...]:
        results = []
        for member, regret in enumerate(totals.member_regrets):
            own_optimum, optimums = self._members[member].cost, float(self._optimums_regrets[member])
            trivial, has_score = self._member_scales[member] if self._bayes is None else (regret, False)
            result = MemberResult(
                weight=self.dynamics.problem.weights[member],
                cost=float(own_optimum + regret.value),
                optimal_cost=float(own_optimum + optimums),
                regret=regret.value - optimums,
                score=score_of(regret.value, trivial.value) if has_score else None,
                stderr=regret.stderr,
            )
            results.append(result)
        return tuple(results)

    def _mean(self, by_member: Sequence[Totals]) -> Totals:
        """Of each member's exact totals. The regret is to the members' own optima."""
        weights = self.dynamics.weights
        own = tuple(
            replace(each.regret, value=max(each.regret.value, 0)) for each in by_member if each.regret
        )
        mean = mean_of([replace(each, regret=its) for each, its in zip(by_member, own, strict=True)], weights)
        return replace(mean, member_regrets=own)

    def _over_the_mixture(self, actor: Actor, max_states: int | None) -> Totals:
        by_member, regret = enumerate_mixture(self._solved, actor, max_states)
        return replace(self._mean(by_member), regret=Regret(regret))

    def exact(self, actor: Actor, max_states: int) -> Totals | None:
        """One walk serves all members of a hidden family. If that is too large, each is walked alone."""
        if self._bayes is not None:
            with suppress(TooManyStatesError):
                return self._over_the_mixture(actor, max_states)
        count, by_member = len(self._members), []
        most = min(max_states, max(_LARGEST_FAMILY * max_states // count, _FEW_STATES))
        for member, _ in in_stages(self._solved.in_turn(), "scoring member", count):
            if (own := self._members[member].exact(on_member(actor, self.dynamics, member), most)) is None:
                return None
            by_member.append(own)
        totals = self._mean(by_member)
        if self._bayes is not None and totals.regret is not None:  # it was enumerated without the posterior
            totals.regret = regret_as_difference(
                [totals.regret.value], self._price_of_ignorance, self.dynamics.horizon
            )
        return totals

    def _in_turn(self) -> Iterator[tuple[int, ProblemDynamics]]:
        """Each member with the dynamics that its samples must follow for states to tell their advantages."""
        for member, _ in in_stages(self._solved.in_turn(), "sampling member", len(self._members)):
            own = self.dynamics.members[member]
            yield member, own if self._bayes is None else TrackedMember(own.problem, self._bayes.statistic)

    def sampled(self, actor: Actor, episodes: int | None, seed: int | None) -> Totals:
        count = len(self._members)
        each = (
            max(_PARTICLES // count, _USUAL_EACH)
            if episodes is None
            else max(episodes // count, _FEWEST_EACH)
        )
        # The members take turns, so `each` must fit. A number that was asked for is checked whole.
        require_room_for(episodes or each, self.dynamics.members[0], actor)
        splitting = Splitting(self.dynamics, self._in_turn, actor, each, np.random.default_rng(seed))
        return replace(_MemberSums(self._solved, splitting, self).add_up(), notes=(splitting.origin,))

    def rolled_out(
        self, interaction: Interaction, episodes: int | None, seed: int | None, why: str
    ) -> Totals:
        rollouts = Rollouts(interaction, self._in_turn, episodes, seed)
        totals = rollouts.add_up(sums := _MemberSums(self._solved, rollouts, self), why)
        if self._bayes is not None:
            # Unless a policy knows the member, its two regrets differ by the price of ignorance.
            found, stderr = sums.estimate(sums.by_name["own regret"] - sums.by_name["regret"])
            expected = self.cost - self._solved.shown.cost
            immaterial = _IMMATERIAL * max(expected, self.dynamics.unit) + self.bounds.gap
            if abs(found - expected) > _IMPOSSIBLE * stderr + immaterial:
                totals.warnings += (_KNOWS_THE_MEMBER,)
        return totals

    def baselines(self) -> Iterator[Baseline | tuple[str, Result]]:
        family, view = self.dynamics.problem, self.dynamics.view.name
        yield from simple_baselines(self.dynamics)
        if self._bayes is not None:
            yield Baseline("posterior mean", baselines.posterior_mean(family), view)
            yield Baseline("thompson", baselines.thompson(family), view)
        yield Baseline("optimum", self._solved.policy(), view)
        if self._bayes is not None:
            yield "told the member", self._result_if_told()

    def _result_if_told(self) -> Result:
        """Each member's own optimal policy, set against the Bayes optimum. Its regret is negative."""
        by_member, choices = [], Choices(self.dynamics.actions)
        for own in self._solved.parts():
            totals = ProblemScorer(own.dynamics, own.method).exact(
                from_callable(own.policy(), choices), MAX_STATES
            )
            assert totals is not None  # the Bayes solver has enumerated more states
            by_member.append(totals)
        result, regret = (
            result_of(replace(self._mean(by_member), notes=(_TOLD,)), self),
            -self._price_of_ignorance,
        )
        score = None if result.score is None else score_of(regret, result.trivial_regret)
        scores = None if score is None else (score, score)
        return replace(
            result, regret=regret, score=score, regret_bounds=(regret, regret), score_bounds=scores
        )


@lru_cache(maxsize=4)
def family_scorer(solved: SolvedFamily, view: str) -> FamilyScorer:
    """The view must share the optimum that was solved, as the hidden view shares the belief view's."""
    return FamilyScorer(replace(solved, dynamics=family_dynamics(solved.dynamics.problem, view)))

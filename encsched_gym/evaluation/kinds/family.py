"""Add up a policy's totals on a family's bare env: by enumeration if that is possible, else by splitting."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.family_observations import FamilyView
from encsched_gym.evaluation.exact.forward import TooManyStatesError, enumerate_regret
from encsched_gym.evaluation.exact.mixture import enumerate_mixture
from encsched_gym.evaluation.kinds.family_estimates import FamilySums, moving
from encsched_gym.evaluation.kinds.family_tally import FamilyTally, mean_tally
from encsched_gym.evaluation.monte_carlo.splitting import count_populations, require_room_for, split_episodes
from encsched_gym.evaluation.regret import Regret, regret_as_difference
from encsched_gym.evaluation.result import MemberResult, Result
from encsched_gym.evaluation.score import Optimum, own_figures, score_of, scored
from encsched_gym.evaluation.totals import MAX_STATES, exact_totals
from encsched_gym.policies.actor import Actor, Choices
from encsched_gym.policies.adapters.callables import from_callable
from encsched_gym.progress import in_stages
from encsched_gym.solvers.family.rules import as_policy
from encsched_gym.solvers.family.solution import FamilySolution
from encsched_gym.solvers.family.solving import SolvedFamily

_LARGEST_FAMILY, _FEW_STATES = 8, 1000
"""All members together may have this many times `max_states`, or else this few each."""
_PARTICLES, _FEWEST_EACH, _USUAL_EACH = 8000, 2, 40

_TOLD = "this is the optimum of one who is told the member, which no policy in this env can reach"


def _on_member(solved: SolvedFamily, member: int, actor: Actor) -> Actor:
    """The actor as it acts on that member's own observations."""
    if not isinstance(view := solved.dynamics.view, FamilyView):
        return actor
    return replace(actor, act=lambda seen, *rest: actor.act(view.shown_for(member, np.asarray(seen)), *rest))


def _member_by_member(solved: SolvedFamily, actor: Actor, max_states: int) -> FamilyTally | None:
    members, tallies = solved.dynamics.members, []
    most = min(max_states, max(_LARGEST_FAMILY * max_states // len(members), _FEW_STATES))
    for member, method in in_stages(solved.in_turn(), "scoring member", len(members)):
        if (tally := exact_totals(members[member], _on_member(solved, member, actor), method, most)) is None:
            return None
        tallies.append(tally)
    return mean_tally(solved, tallies)


def _sampled(solved: SolvedFamily, actor: Actor, episodes: int | None, seed: int | None) -> FamilyTally:
    """Each member gets the same number of particles."""
    members, generator = len(solved.members), np.random.default_rng(seed)
    each = (
        max(_PARTICLES // members, _USUAL_EACH)
        if episodes is None
        else max(episodes // members, _FEWEST_EACH)
    )
    require_room_for(each if episodes is None else episodes, solved.dynamics.members[0], actor)
    sums = FamilySums(solved, count_populations(each), solved.dynamics.weights)
    for member, _ in in_stages(solved.in_turn(), "sampling member", members):
        dynamics, own_actor = moving(solved, member), _on_member(solved, member, actor)
        first = dynamics.draw_starts(each, generator)
        steps = split_episodes(dynamics, dynamics, own_actor, first, solved.dynamics.horizon, generator)
        for step, found in enumerate(steps):
            sums.add(member, step, found.populations, found.weights, found.states, found.actions)
    return sums.tally(
        f"the policy cannot be enumerated, so this is estimated from {each * members} weighted episodes"
    )


def family_totals(
    solved: SolvedFamily, actor: Actor, max_states: int, episodes: int | None, seed: int | None
) -> FamilyTally:
    if solved.bayes is not None:
        with suppress(TooManyStatesError):
            return enumerate_mixture(solved, actor, max_states)
    return _member_by_member(solved, actor, max_states) or _sampled(solved, actor, episodes, seed)


@dataclass(frozen=True, eq=False)
class _Yardsticks:
    """The family's optimum, and the members' own if they are shown.

    `own_regrets` [member] are those of the family's optimal policy to each member's own optimum.
    """

    family: Optimum
    members: list[Optimum] | None
    own_regrets: Floats


@lru_cache(maxsize=4)
def _yardsticks(solved: SolvedFamily) -> _Yardsticks:
    dynamics, bayes, weights = solved.dynamics, solved.bayes, solved.dynamics.weights
    if bayes is not None:
        optimal = from_callable(as_policy(bayes.statistic, bayes.decide), Choices(dynamics.actions))
        optimum = Optimum(bayes.bounds, Regret(bayes.trivial_regret), True, dynamics.unit)
        return _Yardsticks(optimum, None, enumerate_mixture(solved, optimal, None).own_regrets)
    members = [Optimum.of(method) for _, method in solved.in_turn()]
    trivial = Regret(
        float(weights @ [each.trivial.value for each in members]),
        stderr=float(weights @ [each.trivial.stderr for each in members]),  # they share a seed, so may add up
    )
    optimum = Optimum(solved.shown, trivial, solved.is_enumerated, dynamics.unit)
    return _Yardsticks(optimum, members, np.zeros(len(members)))


def _members(solved: SolvedFamily, tally: FamilyTally) -> tuple[MemberResult, ...]:
    yardsticks, results = _yardsticks(solved), []
    for member, (weight, method) in enumerate(
        zip(solved.dynamics.problem.weights, solved.members, strict=True)
    ):
        own, optimums = float(tally.own_regrets[member]), float(yardsticks.own_regrets[member])
        optimum = None if yardsticks.members is None else yardsticks.members[member]
        score = None if optimum is None or optimum.why_no_score() else score_of(own, optimum.trivial.value)
        results.append(
            MemberResult(
                weight=weight,
                cost=float(method.bounds.cost + own),
                optimal_cost=float(method.bounds.cost + optimums),
                regret=own - optimums,
                score=score,
                stderr=float(tally.own_stderrs[member]),
            )
        )
    return tuple(results)


def _result(solved: SolvedFamily, tally: FamilyTally, regret: Regret) -> Result:
    assert tally.cost is not None
    own = own_figures(tally, tally.cost, solved.dynamics.action_names)
    return replace(scored(own, regret, _yardsticks(solved).family), members=_members(solved, tally))


def _price_of_ignorance(solved: SolvedFamily) -> float:
    """The Bayes optimum less the shown one, as a sum of advantages."""
    return float(solved.dynamics.weights @ _yardsticks(solved).own_regrets)


def family_result(solved: SolvedFamily, tally: FamilyTally) -> Result:
    dynamics = solved.dynamics
    if tally.regret is None:  # the member is not shown, and the policy was enumerated without the posterior
        own = float(dynamics.weights @ tally.own_regrets)
        return _result(
            solved, tally, regret_as_difference([own], _price_of_ignorance(solved), dynamics.horizon)
        )
    round_off = float(dynamics.weights @ tally.own_round_off)
    return _result(solved, tally, Regret(max(tally.regret, 0.0), round_off, tally.stderr.get("cost", 0.0)))


def result_if_told(solved: SolvedFamily) -> Result:
    """Each member's own optimal policy, set against the Bayes optimum. Its regret is negative."""
    tallies, choices = [], Choices(solved.dynamics.actions)
    for method, solution in zip(solved.members, FamilySolution(solved).members, strict=True):
        actor = from_callable(solution.policy, choices)
        tallies.append(enumerate_regret(method.dynamics, actor, method, MAX_STATES))
    tally = replace(mean_tally(solved, tallies), notes=(_TOLD,))
    result = _result(solved, tally, Regret(-_price_of_ignorance(solved)))
    scores = None if result.score is None else (result.score, result.score)
    return replace(result, regret_bounds=(result.regret, result.regret), score_bounds=scores)

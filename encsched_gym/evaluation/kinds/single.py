"""Scoring on a single problem."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from encsched_gym import baselines
from encsched_gym.arrays import Floats
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.errors import LimitError
from encsched_gym.estimation.totals import Regret, Sums, Totals
from encsched_gym.estimation.visits import Visits
from encsched_gym.evaluation.exact.forward import MAX_STATES, Enumeration, TooManyStatesError, by_sight
from encsched_gym.evaluation.monte_carlo.endless import EndlessSums, split_endless
from encsched_gym.evaluation.monte_carlo.rollouts import Rollouts
from encsched_gym.evaluation.monte_carlo.splitting import Splitting, require_room_for
from encsched_gym.evaluation.result import MemberResult
from encsched_gym.evaluation.score import why_no_scale
from encsched_gym.policies.actor import Actor, fixed
from encsched_gym.policies.interaction import Interaction, Policy
from encsched_gym.policy_types import trivial_policies
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.belief import tree
from encsched_gym.solvers.bounds import EPSILON, Bounds
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.shaping import Shaping
from encsched_gym.solvers.single import SolvedProblem, remembering_policy
from encsched_gym.solvers.solution import method_of

_PARTICLES, _ENDLESS_PARTICLES = 2000, 600
_ROUNDINGS_PER_STEP = 8
_CHAIN_AS_STEPS = 1000
"""Solving an endless policy's chain rounds about as much as this many steps do."""
_WANTED_ACCURACY = 1e-10


class Baseline(NamedTuple):
    name: str
    policy: Policy
    view: str
    """The one to score it in."""


def regret_as_difference(terms: Sequence[float], optimum: float, horizon: int | None) -> Regret:
    """The sum of the terms, less the optimum."""
    if not math.isfinite(difference := sum(terms) - optimum):
        return Regret(difference)
    round_off = _ROUNDINGS_PER_STEP * EPSILON * (horizon or _CHAIN_AS_STEPS) * sum(map(abs, terms))
    return Regret(difference if difference > round_off else 0.0, round_off)


@dataclass(frozen=True, eq=False)
class ProblemScorer:
    """A `Scorer`. There is no `method` if the optimum is infinite."""

    dynamics: ProblemDynamics
    method: Method | None
    sums_advantages: bool = True
    is_lower_bound = False

    @property
    def bounds(self) -> Bounds:
        if self.method is not None:
            return self.method.bounds
        infinite = unbounded(self.dynamics)
        assert infinite is not None
        return Bounds(infinite.cost, infinite.cost, infinite.cost, 0.0)

    @property
    def cost(self) -> float:
        return self.bounds.cost

    def regrets(self, visits: Visits) -> Floats | None:
        return self.method.regrets(visits) if self.method is not None and self.sums_advantages else None

    @property
    def trivial_regret(self) -> Regret:
        return Regret(math.nan) if self.method is None else _trivial_regret(self.method)

    def why_no_score(self) -> str | None:
        if self.method is not None:
            return why_no_scale(self.trivial_regret, self.bounds, self.method.enumerated, self.dynamics.unit)
        infinite = unbounded(self.dynamics)
        return None if infinite is None else f"for the optimum {infinite.reason}"

    def member_results(self, totals: Totals) -> tuple[MemberResult, ...]:
        return ()

    def with_regret(self, totals: Totals) -> Totals:
        """Where no advantages were summed, the cost comes from its three terms and regret is a difference."""
        if totals.regret is not None:
            return totals
        dynamics = self.dynamics  # a receiver with weight 0 does not count, even with infinite error
        bob = dynamics.bob_weight * totals.bob_error if dynamics.bob_weight else 0.0
        eve = dynamics.eve_weight * totals.eve_error if dynamics.eve_weight else 0.0
        terms = [float(bob), -float(eve), float(totals.counts @ self.dynamics.costs)]
        regret = regret_as_difference(terms, self.cost, self.dynamics.horizon)
        return replace(
            totals, cost=sum(terms), regret=replace(regret, stderr=totals.stderrs.get("cost", 0.0))
        )

    def exact(self, actor: Actor, max_states: int) -> Totals | None:
        dynamics, view = self.dynamics, self.dynamics.view.name
        if self.method is None or dynamics.horizon is None:
            from encsched_gym.evaluation.exact.stationary import solve_chain  # SciPy's solvers load slowly

            totals = None if view == "belief" else solve_chain(dynamics, actor, max_states)
            return None if totals is None else self.with_regret(totals)
        can_merge = view in ("hidden", "blind")
        if self.method.enumerated or not can_merge:
            with suppress(TooManyStatesError):
                return Sums(
                    dynamics, Enumeration(dynamics, actor, dynamics.horizon, max_states), self
                ).add_up()
        return self.merged_by_sight(actor, max_states) if can_merge else None

    def merged_by_sight(self, actor: Actor, max_states: int) -> Totals | None:
        """For the hidden and the blind view."""
        enumeration = Enumeration(self.dynamics, actor, self.dynamics.longest_episode, max_states, by_sight)
        with suppress(TooManyStatesError):
            return self.with_regret(
                Sums(self.dynamics, enumeration, replace(self, sums_advantages=False)).add_up()
            )
        return None

    def sampled(self, actor: Actor, episodes: int | None, seed: int | None) -> Totals:
        dynamics, generator = self.dynamics, np.random.default_rng(seed)
        particles = episodes or (_PARTICLES if dynamics.horizon else _ENDLESS_PARTICLES)
        require_room_for(particles, dynamics, actor)
        splitting = Splitting(dynamics, lambda: [(0, dynamics)], actor, particles, generator)
        if dynamics.horizon is None:
            return self.with_regret(split_endless(splitting, self))
        return replace(Sums(dynamics, splitting, self).add_up(), notes=(splitting.origin,))

    def rolled_out(
        self, interaction: Interaction, episodes: int | None, seed: int | None, why: str
    ) -> Totals:
        dynamics = self.dynamics
        rollouts = Rollouts(interaction, lambda: [(0, dynamics)], episodes, seed)
        sums = Sums(dynamics, rollouts, self) if dynamics.horizon else EndlessSums(dynamics, rollouts, self)
        return self.with_regret(rollouts.add_up(sums, why))

    def baselines(self) -> Iterator[Baseline]:
        dynamics, problem = self.dynamics, self.dynamics.problem
        yield from simple_baselines(dynamics)
        if dynamics.sees_eve and problem.horizon and tree.fits(dynamics_for(problem, "belief")):
            without_eve = remembering_policy(method_of(shared_solution(problem, "belief")), dynamics)
            yield Baseline("belief optimum", without_eve, "full")
        if self.method is not None:
            yield Baseline("optimum", SolvedProblem(dynamics, self.method).policy(), dynamics.view.name)


def simple_baselines(dynamics: Dynamics) -> Iterator[Baseline]:
    """Those for one sensor, alone or in a family."""
    # Most ignore the belief, and in the hidden view they are scored exactly at any horizon.
    problem, view = dynamics.problem, dynamics.view.name.replace("belief", "hidden")
    if all(member.sensors[0].problem.bob_factor is not None for member in dynamics.members):
        constants = {"never": "plain", "always": "encrypt"}
    else:
        constants = {f"always {name}": name for name in dynamics.action_names}
    for name, action in constants.items():
        yield Baseline(name, baselines.always(problem, action, view=view), view)
    yield Baseline("random", baselines.random(problem, view=view), view)
    yield Baseline("periodic", baselines.periodic(problem, view=view), view)
    if dynamics.sees_bob:
        yield Baseline("threshold", baselines.threshold(problem, view=view), view)
    yield Baseline("myopic", baselines.myopic(problem, view=dynamics.view.name), dynamics.view.name)


def _totals_of_draws(probabilities: Floats, dynamics: ProblemDynamics, horizon: int) -> Totals:
    """Without a budget, drawing each action afresh is like one action with the mean factors."""
    errors = dynamics.problem.errors(horizon)
    bob, eve = (
        Shaping(link.with_factors([probabilities @ link.factors]), errors, horizon, dynamics.discount)
        for link in (dynamics.bob, dynamics.eve)
    )
    return Totals(
        math.nan, bob.baseline_at_start(), eve.baseline_at_start(), probabilities * bob.discounts.sum()
    )


def _regret_in_view(probabilities: Floats, method: Method, view: str) -> Regret:
    scorer, actor = ProblemScorer(dynamics_for(method.dynamics.problem, view), method), fixed(probabilities)
    totals = scorer.exact(actor, MAX_STATES) or scorer.sampled(actor, None, seed=0)
    assert totals.regret is not None
    return replace(totals.regret, value=max(totals.regret.value, 0.0))


def _quick_regret(probabilities: Floats, method: Method) -> Regret:
    """For a policy that ignores what it sees, the view that shows least gives the cost soonest."""
    dynamics, problem, totals = method.dynamics, method.dynamics.problem, None
    if problem.horizon is not None and problem.budget is None:
        totals = _totals_of_draws(probabilities, dynamics, problem.horizon)
        totals = ProblemScorer(dynamics, method).with_regret(totals)
    elif problem.horizon is not None:
        with suppress(LimitError):  # a large plant has too many moments for that view
            blind = ProblemScorer(dynamics_for(problem, "blind"), method)
            totals = blind.merged_by_sight(fixed(probabilities), MAX_STATES)
    if totals is not None and totals.regret is not None:
        return totals.regret
    return _regret_in_view(probabilities, method, dynamics.view.name.replace("belief", "hidden"))


@lru_cache(maxsize=4)
def _trivial_regret(method: Method) -> Regret:
    """The least among the constant policies and the uniformly random one.

    Each is first found quickly, as a difference of costs. Where that is too coarse, and the policy may be
    the best, it is summed again from advantages.
    """
    policies = trivial_policies(method.dynamics.actions)
    regrets = [_quick_regret(probabilities, method) for probabilities in policies]
    best_at_most = min(regret.value + regret.round_off for regret in regrets)
    for index, (probabilities, regret) in enumerate(zip(policies, regrets, strict=True)):
        is_coarse = regret.round_off > _WANTED_ACCURACY * regret.value
        may_be_best = regret.value - regret.round_off <= best_at_most
        if method.enumerated and is_coarse and may_be_best:
            regrets[index] = _regret_in_view(probabilities, method, method.dynamics.view.name)
    return min(regrets, key=lambda regret: regret.value)

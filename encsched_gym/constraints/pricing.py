"""The policy that minimises any weighted sum of a problem's figures, found by one ordinary solve.

The *figures* of a policy are (cost, Bob's error, minus Eve's error, energy), so that less is better in each.
With weights (u, b, e, n), none of them negative, their sum is

    (u beta + b) Bob's error - (u (1 - beta) + e) Eve's error + (u cost + n energy) of each action

Divided by u + b + e, that is the cost of the same problem with another beta and other costs of actions.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.totals import Totals
from encsched_gym.evaluation.exact.forward import MAX_STATES
from encsched_gym.evaluation.kinds.single import ProblemScorer
from encsched_gym.policies.actor import Actor, Choices
from encsched_gym.policies.adapters.callables import from_callable
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.problems.problem import Problem
from encsched_gym.solvers.method import Method, by_step
from encsched_gym.solvers.single import solve_problem
from encsched_gym.solvers.thresholds.derive import constant_thresholds
from encsched_gym.solvers.thresholds.tables import Thresholds

COST, BOB, EVE, ENERGY = range(4)
ONLY = np.eye(4)
"""[figure]: the weights that count it alone."""
SIGNS = np.array([1, 1, -1, 1])
"""Times these, figures are as users state them."""


def weighted(weights: Floats, figures: Floats) -> float:
    """A figure without weight does not count, even if it is infinite."""
    return float(weights[weights > 0] @ figures[weights > 0])


def reweighted(problem: Problem, view: str, bob_weight: float, eve_weight: float) -> ProblemDynamics:
    """The weights sum to 1. Eve's error can be 1e20 times Bob's, and her weight as much smaller."""
    beta = min(bob_weight, np.nextafter(1, 0)) if eve_weight else 1.0
    return ProblemDynamics(problem.replace(beta=beta), view, eve_weight=eve_weight)


def priced(dynamics: ProblemDynamics, weights: Floats) -> ProblemDynamics:
    problem, (own, bob, eve, energy) = dynamics.problem, weights / weights[:ENERGY].sum()
    costs = [own * action.cost + energy * action.energy for action in problem.actions]
    if problem.encryption_cost is not None:
        problem = problem.replace(encryption_cost=costs[1])
    else:
        actions = [replace(action, cost=cost) for action, cost in zip(problem.actions, costs, strict=True)]
        problem = problem.replace(actions=actions)
    return reweighted(
        problem, dynamics.view.name, own * dynamics.bob_weight + bob, own * dynamics.eve_weight + eve
    )


@dataclass(eq=False)
class Optimum:
    """The deterministic policy that minimises the figures under `weights`."""

    dynamics: ProblemDynamics
    weights: Floats
    tolerance: float | None
    time_limit: float

    @property
    def counts_only_energy(self) -> bool:
        """Then there is nothing to solve: always take the action that uses least."""
        return not self.weights[:ENERGY].any()

    @property
    def _thriftiest(self) -> int:
        return int(np.argmin([action.energy for action in self.dynamics.problem.actions]))

    @cached_property
    def method(self) -> Method:
        return solve_problem(priced(self.dynamics, self.weights), self.tolerance, self.time_limit, "auto")

    def forget(self) -> None:
        """Free an exact solve, which can be large. It gives the same again if it is needed."""
        if "method" in vars(self) and self.method.enumerated:
            del self.method

    def policy(self) -> BatchedPolicy:
        if self.counts_only_energy:
            action = self._thriftiest
            return BatchedPolicy(lambda observations: np.full(len(observations), action))
        method, view = self.method, self.dynamics.view

        def decide(step: int, states: States) -> Ints:
            return method.decide_as_tabulated(step, method.complete(step, states))

        return BatchedPolicy(lambda observations: by_step(view.read(observations), decide))

    def actor(self) -> Actor:
        return from_callable(self.policy(), Choices(self.dynamics.actions))

    def thresholds(self) -> Thresholds:
        if self.counts_only_energy:
            return constant_thresholds(self.dynamics, self._thriftiest)
        return self.method.thresholds()


@dataclass(frozen=True, eq=False)
class Column:
    """An optimum with its figures. No policy's weighted sum of figures is below `lower`."""

    optimum: Optimum
    totals: Totals
    figures: Floats
    stderrs: Floats
    lower: float
    gap: float
    """How far the solve may lie above that."""
    is_exact: bool
    warnings: tuple[str, ...]


@dataclass(eq=False)
class Pricing:
    """The other arguments are those of `solve`."""

    dynamics: ProblemDynamics
    tolerance: float | None
    time_limit: float
    columns: list[Column] = field(default_factory=list)
    """All that have been found."""

    @cached_property
    def _unlimited(self) -> Optimum:
        return Optimum(self.dynamics, ONLY[COST], self.tolerance, self.time_limit)

    def exact_totals(self, actor: Actor) -> Totals | None:
        scorer = ProblemScorer(self.dynamics, self.reference, sums_advantages=False)
        return scorer.exact(actor, MAX_STATES)

    @cached_property
    def reference(self) -> Method:
        return self._unlimited.method

    def figures_of(self, totals: Totals) -> Floats:
        energies = [action.energy for action in self.dynamics.problem.actions]
        return SIGNS * [totals.cost, totals.bob_error, totals.eve_error, totals.counts @ energies]

    def _stderrs_of(self, totals: Totals) -> Floats:
        """That of the energy is right if one action uses any, and else only a guide."""
        stderrs = [totals.stderrs.get(key, 0.0) for key in ("cost", "bob_error", "eve_error", "encryptions")]
        return np.array(stderrs) * [1, 1, 1, max(action.energy for action in self.dynamics.problem.actions)]

    def column(self, weights: Floats) -> Column:
        """Its figures are those that `evaluate` gives, from the same sample if they are estimates."""
        weights = weights / weights.max()
        if known := [each for each in self.columns if np.array_equal(each.optimum.weights, weights)]:
            return known[0]
        is_own = np.array_equal(weights, ONLY[COST])
        optimum = (
            self._unlimited if is_own else Optimum(self.dynamics, weights, self.tolerance, self.time_limit)
        )
        actor = optimum.actor()
        totals = self.exact_totals(actor) or ProblemScorer(self.dynamics, self.reference).sampled(
            actor, None, 0
        )
        figures, stderrs = self.figures_of(totals), self._stderrs_of(totals)
        lower, gap, is_exact, notes = figures[ENERGY], 0.0, not totals.stderrs, totals.warnings
        if not optimum.counts_only_energy:
            bounds, scale = optimum.method.bounds, weights[:ENERGY].sum()
            lower, gap = scale * bounds.lower, scale * (bounds.upper - bounds.lower)
            is_exact = is_exact and optimum.method.enumerated and not bounds.notes
            notes = (*bounds.notes, *notes)
        found = Column(optimum, totals, figures, stderrs, lower, gap, is_exact, notes)
        self.columns.append(found)
        return found

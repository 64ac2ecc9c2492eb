"""`solve_constrained`, and the design that it returns."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from encsched_gym.constraints.conflicts import NAMES, stated, why_not_met
from encsched_gym.constraints.markov import MarkovPolicy
from encsched_gym.constraints.pricing import BOB, COST, ENERGY, EVE, SIGNS, Pricing, weighted
from encsched_gym.constraints.search import ROUND_OFF, Limits, Mixture, minimise
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.errors import AccuracyWarning, InfiniteCostError, LimitError, unknown
from encsched_gym.estimation.totals import step_weights
from encsched_gym.evaluation.monte_carlo.out_of_reach import error_by_reach
from encsched_gym.policies.actor import Choices
from encsched_gym.policies.adapters.callables import from_callable
from encsched_gym.policies.mixture import MixturePolicy, save_mixture, schedule_of
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.problems.fields import is_infinite, number
from encsched_gym.problems.tasks import ProblemLike, as_problem
from encsched_gym.progress import solving
from encsched_gym.solvers import require_options
from encsched_gym.solvers.bounds import TIME_LIMIT
from encsched_gym.solvers.endless import being_scored
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.thresholds.tables import Thresholds
from encsched_gym.storage import PathLike
from encsched_gym.tables import figure, text_table

_VIEWS = ("full", "belief", "blind")
_FIGURES = ("cost", "bob_error", "eve_error", "energy")
_STANDARD_ERRORS = 4
_EPISODES, _MOSTLY = 10_000, 0.5
"""It is remarked if so many episodes would show Eve less than this share of her limit."""
_SAME_FIGURE = 1e-8
"""Relative. An endless policy is evaluated to a tenth of this."""


class Design:
    """The best policy under limits. `solve_constrained` makes one.

    Its figures are expected values, weighted like the objective: sums over the horizon, discounted if the
    problem is, or means per step in the long run.

    Attributes:
        problem: What was solved.
        view: Under which view.
        limits: Those that were given, by name.
        cost: The problem's own cost under `policy`.
        bob_error: Bob's squared error under it.
        eve_error: Eve's.
        energy: The energy that it uses. With the two usual actions, that is the number of encryptions.
        prices: By limit: how fast the cost falls as it is loosened. That is 0 if it does not bind.
        binding: The names of the limits whose price is not 0.
        exact: Whether `cost` is the constrained optimum itself, and not a bound or an estimate.
        lower_bound: That optimum is no lower. This is proven.
        upper_bound: It is no higher. This is `cost`, unless that is an estimate. Then it allows for four
            standard errors of the cost and of each limit.
        stderrs: The standard errors of the four figures, by name. Empty unless they are estimates.
        weights: The design is a mixture of so many deterministic policies, with these probabilities.
        solves: How many ordinary solves it took.
        notes: Whatever limits the accuracy, in words.
    """

    def __init__(self, pricing: Pricing, limits: Limits, mixture: Mixture) -> None:
        self._pricing, self._mixture = pricing, mixture
        self._optima = [column.optimum for column in mixture.columns]
        self.problem, self.view = pricing.dynamics.problem, pricing.dynamics.view.name
        self.limits = {NAMES[at]: float(SIGNS[at] * most) + 0.0 for at, most in limits.items()}
        self.cost, self.bob_error, self.eve_error, self.energy = map(float, SIGNS * mixture.figures)
        self.prices = {NAMES[at]: float(mixture.prices[at]) for at in limits}
        self.binding = tuple(name for name, price in self.prices.items() if price)
        self.exact, self.weights = mixture.is_exact, tuple(mixture.weights.tolist())
        self.stderrs = (
            dict(zip(_FIGURES, mixture.stderrs.tolist(), strict=True)) if mixture.stderrs.any() else {}
        )
        spread = float(mixture.stderrs[COST]) + weighted(mixture.prices, mixture.stderrs)
        self.upper_bound = self.cost + _STANDARD_ERRORS * spread
        self.lower_bound = self.cost if self.exact else min(float(mixture.lower), self.upper_bound)
        self.solves = sum(not column.optimum.counts_only_energy for column in pricing.columns)
        self.notes = (*mixture.warnings, *self._remarks())

    def _remarks(self) -> list[str]:
        remarks, problem = [], self.problem
        if self.stderrs:
            remarks.append(
                "the figures are estimates, so each limit is met only to within its standard error"
            )
        cheapest = min((action.energy for action in problem.actions if action.energy), default=0)
        is_a_sum = (problem.horizon or 0) > 1 or problem.discount < 1
        if is_a_sum and 0 < self.limits.get(NAMES[ENERGY], 0) < cheapest:
            remarks.append("max_energy limits the sum over an episode, and is no share of its steps")
        dearest = max(action.energy for action in problem.actions)
        if not is_a_sum and self.limits.get(NAMES[ENERGY], 0) > dearest:
            remarks.append("max_energy limits the mean per step here, so for 30% of the steps give 0.3")
        if (likely := self._likely_eve_error()) < _MOSTLY * self.limits.get(NAMES[EVE], 0):
            remarks.append(
                f"Eve's expected error meets its limit only by events too rare for {_EPISODES:,} episodes; "
                f"without them it is about {likely:.3g}"
            )
        return remarks

    def _likely_eve_error(self) -> float:
        """Where she has a limit, and a long run of misses can carry most of her error."""
        dynamics = self._pricing.dynamics
        if NAMES[EVE] not in self.limits or dynamics.horizon is None or dynamics.plant.growth <= 1:
            return self.eve_error
        discounts, likely = step_weights(dynamics, dynamics.horizon), 0.0
        for column, weight in zip(self._mixture.columns, self.weights, strict=True):
            arguments = (
                dynamics,
                column.optimum.actor(),
                discounts,
                weight * _EPISODES,
                np.random.default_rng(0),
            )
            likely += weight * error_by_reach(*arguments).within[1]
        return likely

    @cached_property
    def mixture(self) -> MixturePolicy:
        """The design as a policy that draws one of its deterministic policies for each episode."""
        policies = [optimum.policy() for optimum in self._optima]
        return MixturePolicy(self._pricing.dynamics, policies, self.weights)

    @cached_property
    def policy(self) -> BatchedPolicy | MixturePolicy:
        """Maps an observation to the probability of each action. `evaluate` gives it the design's figures.

        It has no memory, and draws in only a few states. Where no such policy has these figures, or the
        states are too many to find one, it is `mixture`.
        """
        dynamics, wanted = self._pricing.dynamics, self._mixture.figures
        if len(self._optima) > 1 and self.stderrs:
            return self.mixture
        with solving(), being_scored():
            policy = MarkovPolicy(dynamics, self._optima, self._mixture.weights)
            is_a_state = dynamics.horizon is not None and dynamics.sees_bob
            if is_a_state or len(self._optima) == 1:
                return policy
            totals = self._pricing.exact_totals(from_callable(policy, Choices(dynamics.actions)))
        is_same = totals is not None and np.allclose(
            self._pricing.figures_of(totals), wanted, _SAME_FIGURE, 0
        )
        return policy if is_same else self.mixture

    @cached_property
    def thresholds(self) -> tuple[Thresholds, ...]:
        """Those of each policy in the mixture, as `Solution.thresholds` gives them."""
        if self.view == "blind":
            raise ValueError("the blind view has no ages to set thresholds on; to_dict gives its schedules")
        if self.view == "belief" and not self._pricing.reference.enumerated:
            raise LimitError(
                "threshold tables need every belief enumerated, which takes a horizon of at most about 20; "
                "deploy design.policy itself"
            )
        return tuple(optimum.thresholds() for optimum in self._optima)

    def save(self, path: PathLike) -> None:
        """Write the mixture: each policy's weight, with its thresholds or in the blind view its actions.

        Args:
            path: It ends in .csv, or in .json for a file that `MixturePolicy.load` reads.

        Raises:
            ValueError: If it has another ending, or a policy has no thresholds.
            LimitError: If the beliefs are too many for threshold tables.
            OSError: If the file cannot be written.
        """
        dynamics = self._pricing.dynamics
        parts = self.thresholds if dynamics.sees_bob else self._schedules()
        save_mixture(Path(path), dynamics, parts, self.weights, self.to_dict())

    def _schedules(self) -> list[list[int]]:
        return [schedule_of(self._pricing.dynamics, policy) for policy in self.mixture.policies]

    def to_dict(self) -> dict[str, Any]:
        """What `encsched solve --json` prints, if it is given a limit.

        Returns:
            The attributes as plain values, and in the blind view each policy's actions as `schedules`.
        """
        keys = ("view", "limits", *_FIGURES, "prices", "binding", "exact", "lower_bound", "upper_bound")
        found = {key: getattr(self, key) for key in (*keys, "stderrs", "weights", "solves", "notes")}
        return found | ({"schedules": self._schedules()} if self.view == "blind" else {})

    def __repr__(self) -> str:
        return f"Design({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"

    def __str__(self) -> str:
        rows = []
        for at, key in enumerate(_FIGURES):
            limit = price = ""
            if (name := NAMES.get(at)) in self.limits:
                limit = f"at {'least' if at == EVE else 'most'} {self.limits[name]:g}"
                price = f"{self.prices[name]:.4g}" if name in self.binding else "does not bind"
            value = figure(getattr(self, key), self.stderrs.get(key, 0.0))
            rows.append([key.replace("_", " "), value, limit, price])
        is_mean = self.problem.horizon is None and self.problem.discount == 1
        lines = [text_table(["", "per step" if is_mean else "per episode", "limit", "price"], rows)]
        if len(self.weights) > 1:
            shares = ", ".join(f"{weight:.4g}" for weight in self.weights)
            lines.append(f"It mixes {len(self.weights)} policies, with the weights {shares}.")
        if not self.exact:
            lines.append(f"The optimum lies between {self.lower_bound:.12g} and {self.upper_bound:.12g}.")
        return "\n".join([*lines, *(f"Note: {note}." for note in self.notes)])


def _search(pricing: Pricing, limits: Limits) -> Mixture:
    """Where Eve's error can be made infinite, no price on it gives a finite optimum."""
    dynamics = pricing.dynamics
    with_eve = unbounded(dynamics_for(dynamics.problem.replace(beta=0), dynamics.view.name))
    priced = {at: most for at, most in limits.items() if at != EVE or with_eve is None}
    within_round_off = {at: most + ROUND_OFF * abs(most) for at, most in priced.items()}
    mixture = minimise(pricing, COST, priced) or minimise(pricing, COST, within_round_off)
    if mixture is None:
        raise ValueError(why_not_met(pricing, priced))
    if with_eve is not None and mixture.figures[EVE] > limits.get(EVE, np.inf):
        raise InfiniteCostError(
            f"{stated({EVE: limits[EVE]})} has no best design, because ever rarer and longer runs of lost "
            "packets make Eve's expected error as high as you like. Use a finite horizon or a smaller "
            "discount"
        )
    return mixture


def solve_constrained(
    problem: ProblemLike,
    view: str = "full",
    min_eve_error: float | None = None,
    max_bob_error: float | None = None,
    max_energy: float | None = None,
    *,
    tolerance: float | None = None,
    time_limit: float = TIME_LIMIT,
    progress: bool = True,
) -> Design:
    """Minimise the problem's own cost under limits on what is expected. The best policy then randomises.

    A limit is on a sum over the horizon, discounted if the problem is, or on a mean per step in the long run.
    To minimise Bob's error alone, give the problem `beta=1` and actions without a cost.

    Args:
        problem: A single problem, a task's name, a path or a dict.
        view: "full", "belief" or "blind".
        min_eve_error: The least that Eve's squared error may be.
        max_bob_error: The most that Bob's may be.
        max_energy: The most energy to use. To encrypt in 30% of 20 steps, give 6.
        tolerance: As for `solve`, in each solve.
        time_limit: Likewise.
        progress: Likewise.

    Returns:
        The policy, with its figures and the price of each limit.

    Raises:
        ValueError: If the limits cannot be met. It names them, and the best that can be reached.
        InfiniteCostError: If an endless problem has no finite optimum.
        LimitError: If the problem is too large to solve.
        TypeError: If it is a network or a family.

    Warns:
        AccuracyWarning: If a solve does, or an estimate cannot be trusted.

    Examples:
        >>> design = es.solve_constrained("paper", max_energy=2)
        >>> round(design.cost, 6), round(design.energy, 6), design.binding
        (-10.33962, 2.0, ('max_energy',))
    """
    if view == "hidden":
        raise ValueError('the hidden view shares its optimum with the belief view, so pass view="belief"')
    if view not in _VIEWS:
        raise unknown("view", view, _VIEWS)
    require_options(tolerance, time_limit)
    given = {EVE: min_eve_error, BOB: max_bob_error, ENERGY: max_energy}
    limits = {
        at: SIGNS[at] * number(NAMES[at], value, low=0)
        for at, value in given.items()
        if value is not None and (at == EVE or not is_infinite(value))
    }
    dynamics = dynamics_for(as_problem(problem), view)
    if ENERGY in limits and not any(action.energy for action in dynamics.problem.actions):
        raise ValueError(
            "max_energy limits nothing, because no action has an energy; give each Action its own"
        )
    pricing = Pricing(dynamics, tolerance, time_limit)
    with solving(progress), being_scored():
        mixture = _search(pricing, limits)
    for note in mixture.warnings:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return Design(pricing, limits, mixture)

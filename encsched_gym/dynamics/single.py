"""How a problem moves under a view, and what a step costs, for any number of copies at once.

What a view hides is never drawn: a receiver out of view is tracked by its expectation alone, so it cannot
leak into an observation or a reward.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.energy import count_energy
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.moments import Moments
from encsched_gym.dynamics.observations import VIEWS, view_of
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError, unknown
from encsched_gym.problems.problem import Problem, plant_of

MAX_HORIZON = 100_000
MAX_AGE = 4000
"""The oldest age that is ever tabulated for an endless problem."""
LARGEST_SAFE_ERROR = 1e280
"""Sums and products of errors below this stay within float64."""
EVE_OVERFLOWS = "Eve's expected error is about to overflow float64; use shorter episodes"
Real = TypeVar("Real", float, Floats)


class ErrorTables(NamedTuple):
    by_age: Floats
    """t"""
    bob: Floats
    """[action, channel, age]: the expected error after a step, like `eve`."""
    eve: Floats


class Outcomes(NamedTuple):
    """Every way in which a step can go, with a row each."""

    source: Ints
    """The copy that it comes from."""
    bob_event: Ints
    eve_event: Ints
    probabilities: Floats


class ProblemDynamics:
    """The `Dynamics` of a single problem. Get one from `dynamics_for`.

    `eve_weight` is 1 - beta. It is given apart where it may be too small for a beta near 1 to tell it.
    """

    action_shape: tuple[int, ...] = ()
    weights: Floats = np.ones(1)

    def __init__(
        self, problem: Problem, view: str, shows_last_action: bool = False, eve_weight: float | None = None
    ) -> None:
        self.problem, self.plant, self.horizon = problem, plant_of(problem), problem.horizon
        self.discount = problem.discount
        self.bob_weight = problem.beta
        self.eve_weight = 1 - problem.beta if eve_weight is None else eve_weight
        self.actions, self.action_names = len(problem.actions), tuple(each.name for each in problem.actions)
        self.costs: Floats = np.array([action.cost for action in problem.actions])
        self.energy = count_energy(problem)
        self.bob = Link(problem.bob_rate, [action.bob_factor for action in problem.actions])
        self.eve = Link(problem.eve_rate, [action.eve_factor for action in problem.actions])
        self.view = view_of(view, problem, self.bob, self.eve, self.energy, shows_last_action)
        self.sees_bob, self.sees_eve = "bob_age" in self.view.columns, "eve_age" in self.view.columns
        self.unit = float(self.plant.errors(1)[-1] + np.abs(self.costs).max()) or 1.0

        factors = np.stack([self.eve.factors, self.bob.factors * (not self.sees_bob)], axis=1)
        _, self.example, effect = np.unique(factors, axis=0, return_index=True, return_inverse=True)
        self.effect = effect.ravel()  # NumPy 2.0.0 gives it a second axis
        self.effects = len(self.example)
        """Actions have the same `effect` if they do the same to the receivers out of view."""
        self._tables = ErrorTables(np.empty(0), np.empty(0), np.empty(0))

    @property
    def members(self) -> tuple["ProblemDynamics"]:
        return (self,)

    @property
    def sensors(self) -> tuple["ProblemDynamics"]:
        return (self,)

    @cached_property
    def longest_episode(self) -> int:
        """The horizon, or the most steps of an endless problem in which no error can come near overflow."""
        return self.horizon or int(np.searchsorted(self.plant.errors(MAX_AGE), LARGEST_SAFE_ERROR)) - 1

    @property
    def largest_costs(self) -> Floats:
        return self.tables().by_age[1:] + np.abs(self.costs).max()

    @cached_property
    def entries_per_copy(self) -> int:
        first = self.start(np.zeros(1, np.intp), np.zeros(1, np.intp))
        in_view = 2 * self.bob.states * self.sees_bob + 2 * self.eve.states * self.sees_eve
        return (
            4 * (sum(each.size for each in vars(first).values()) + len(self.view.names))
            + in_view
            + self.actions
        )

    @cached_property
    def bob_moments(self) -> Moments:
        return Moments(self.plant, self.bob, self.horizon)

    @cached_property
    def eve_moments(self) -> Moments:
        return Moments(self.plant, self.eve, self.horizon)

    def start(self, bob_channel: Ints, eve_channel: Ints, member: Ints | None = None) -> States:
        copies = len(bob_channel)
        blank = States.zeros(copies)
        states = replace(
            blank,
            bob_channel=bob_channel * self.sees_bob,
            eve_channel=eve_channel * self.sees_eve,
            left=np.full(copies, self.energy.supply),
            bob_moments=blank.bob_moments if self.sees_bob else self.bob_moments.start(copies),
            eve_moments=blank.eve_moments if self.sees_eve else self.eve_moments.start(copies),
        )
        return self.with_belief(states)

    def with_belief(self, first: States) -> States:
        """Fresh states with this view's first belief, if it has one. They may track more than it shows."""
        belief = np.zeros((len(first), self.eve.states, self.view.belief_ages))
        belief[:, :, :1] = self.eve.stationary[:, None]
        return replace(first, belief=belief)

    def starts(self) -> tuple[States, Floats]:
        """Every first state, with its probability."""
        bob = self.bob.stationary if self.sees_bob else np.ones(1)
        eve = self.eve.stationary if self.sees_eve else np.ones(1)
        probabilities = np.outer(bob, eve)
        return self.start(*np.nonzero(probabilities)), probabilities[probabilities > 0]

    def draw_starts(self, copies: int, generator: np.random.Generator) -> States:
        return self.start(self.bob.draw_starts(copies, generator), self.eve.draw_starts(copies, generator))

    def masks(self, states: States) -> Bools:
        if not self.energy.price.any():
            return np.ones((len(states), self.actions), bool)
        return self.energy.price <= states.left[:, None]

    def afford(self, states: States, actions: Ints) -> Ints:
        return self.energy.afford(states.left, actions) if self.energy.price.any() else actions

    def successors(self, states: States, actions: Ints) -> Outcomes:
        """The possible outcomes of affordable `actions`. A receiver out of view has only the event 0."""
        certain = np.ones((len(states), 1))
        bob = self.bob.probabilities_of(actions, states.bob_channel) if self.sees_bob else certain
        eve = self.eve.probabilities_of(actions, states.eve_channel) if self.sees_eve else certain
        probabilities = bob[:, :, None] * eve[:, None, :]
        is_possible = probabilities > 0
        source, bob_event, eve_event = np.nonzero(is_possible)
        return Outcomes(source, bob_event, eve_event, probabilities[is_possible])

    def events(self, states: States, actions: Ints, uniforms: Floats) -> tuple[Ints, Ints]:
        nothing = np.zeros_like(actions)
        bob = self.bob.events(states.bob_channel, actions, uniforms[0]) if self.sees_bob else nothing
        eve = self.eve.events(states.eve_channel, actions, uniforms[1]) if self.sees_eve else nothing
        return bob, eve

    def advance(self, states: States, actions: Ints, bob_event: Ints, eve_event: Ints) -> States:
        bob, eve, belief = states.bob_moments, states.eve_moments, states.belief
        return states.after(
            bob_event,
            eve_event,
            left=states.left - self.energy.price[actions],
            last_action=actions,
            node=states.node * self.effects + self.effect[actions],
            bob_moments=self.bob_moments.update(bob, actions) if bob.size else bob,
            eve_moments=self.update_eve(eve, actions) if eve.size else eve,
            belief=self.eve.update_belief(belief, actions) if belief.size else belief,
        )

    def update_eve(self, moments: Floats, actions: Ints) -> Floats:
        if self.horizon is None and not np.abs(moments).max(initial=0) < LARGEST_SAFE_ERROR:
            raise LimitError(EVE_OVERFLOWS)
        return self.eve_moments.update(moments, actions)

    def tables(self, age: int = 0) -> ErrorTables:
        """They cover the horizon, or in an endless problem a step from `age`."""
        if len(self._tables.by_age) < age + 2:
            errors = self.plant.errors(self.horizon or 2 * age + 64)
            if len(errors) < age + 2:
                raise LimitError(
                    f"a receiver's error overflows float64 beyond age {len(errors) - 1}; "
                    f"the longest episode that always works has {len(errors) - 1} steps"
                )
            self._tables = ErrorTables(
                errors, self.bob.expected_errors(errors), self.eve.expected_errors(errors)
            )
        return self._tables

    def errors(self, states: States, actions: Ints) -> tuple[Floats, Floats]:
        tables = self.tables(0 if self.horizon else int(max(states.bob_age.max(), states.eve_age.max())))
        if self.sees_bob:
            bob = tables.bob[actions, states.bob_channel, states.bob_age]
        else:
            bob = self.bob_moments.error(self.bob_moments.update(states.bob_moments, actions))
        if self.sees_eve:
            eve = tables.eve[actions, states.eve_channel, states.eve_age]
        else:
            eve = self.eve_moments.error(self.update_eve(states.eve_moments, actions))
        return bob, eve

    def stage_cost(self, states: States, actions: Ints, errors: tuple[Floats, Floats]) -> Floats:
        return self.weighted_sum(*errors, self.costs[actions])

    def weighted_sum(self, bob_error: Real, eve_error: Real, action_cost: Real) -> Real:
        """The cost from its three terms. It is linear, so they may be a step's or an episode's."""
        return self.bob_weight * bob_error - self.eve_weight * eve_error + action_cost


def dynamics_for(problem: Problem, view: str) -> ProblemDynamics:
    if view not in VIEWS:
        raise unknown("view", view, VIEWS)
    return _checked(problem, view)


@lru_cache(maxsize=64)
def _checked(problem: Problem, view: str) -> ProblemDynamics:
    if (horizon := problem.horizon) is None:
        if view == "blind":
            raise ValueError(
                "the blind view needs a finite horizon: an endless one leaves nothing to observe"
            )
    elif (longest := plant_of(problem).oldest_representable(min(horizon, MAX_HORIZON))) < horizon:
        cause = "is above the size limit" if longest == MAX_HORIZON else "overflows float64 on this plant"
        raise LimitError(f"horizon {horizon} {cause}; the longest horizon that works is {longest}")
    return ProblemDynamics(problem, view)

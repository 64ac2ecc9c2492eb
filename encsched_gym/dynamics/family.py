"""How a family moves, for any number of copies at once: its members' own tables, stacked.

The methods are those of `ProblemDynamics`. Each copy's member is `States.member`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints, stacked
from encsched_gym.dynamics.family_observations import family_view
from encsched_gym.dynamics.link import Link, arrive, edges_of, moved_belief
from encsched_gym.dynamics.moments import Moments
from encsched_gym.dynamics.observations import VIEWS
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError, unknown
from encsched_gym.problems.family import Family
from encsched_gym.problems.parts import naming, shared_action_names

MAX_TABLE = 2e7
"""Entries in the largest table of a receiver's probabilities, errors or moments."""


def _require_room(entries: float) -> None:
    if entries > MAX_TABLE:
        raise LimitError(
            f"this family's members, actions, channel states and horizon need tables of {entries:.3g} "
            f"entries; the limit is {MAX_TABLE:g}"
        )


class MemberLinks:
    """One receiver's `Link` of every member. Each table is that of `Link`, after an axis of members."""

    def __init__(self, links: Sequence[Link], errors: Floats) -> None:
        self.states = links[0].states
        self.stationary = np.stack([link.stationary for link in links])
        self.probabilities = np.stack([link.probabilities for link in links])
        self.edges = edges_of(self.probabilities)
        self.miss = self.probabilities[..., 1::2]
        self.fresh = np.stack([link.fresh for link in links])
        self.expected = np.stack([link.expected_errors(t) for link, t in zip(links, errors, strict=True)])
        """[member, action, channel, age]: the expected error after a step."""

    def draw_starts(self, member: Ints, generator: np.random.Generator) -> Ints:
        if self.states == 1:
            return np.zeros(len(member), np.intp)
        return (generator.random((len(member), 1)) >= edges_of(self.stationary)[member]).sum(axis=1)

    def events(self, member: Ints, channel: Ints, actions: Ints, uniforms: Floats) -> Ints:
        return (uniforms[:, None] >= self.edges[member, actions, channel]).sum(axis=1)


class _MemberMoments:
    """One unseen receiver's `Moments` of every member. They are flattened, and padded with zeros."""

    def __init__(self, each: Sequence[Moments]) -> None:
        self.size = max(moments.flat_trace.size for moments in each)
        _require_room(len(each) * len(each[0].link.miss) * self.size**2)
        self._linear = stacked([moments.linear for moments in each])
        self._shift = stacked([moments.shift for moments in each])
        self._trace = stacked([moments.flat_trace for moments in each])
        self._floor = np.array([moments.floor for moments in each])

    def update(self, member: Ints, moments: Floats, actions: Ints) -> Floats:
        """Move moments [copy, 1, :] one step."""
        return moments @ self._linear[member, actions] + self._shift[member, actions][:, None]

    def error(self, member: Ints, moments: Floats) -> Floats:
        return self._floor[member] + (moments[:, 0] * self._trace[member]).sum(axis=1)


class FamilyDynamics:
    """Get one from `family_dynamics`.

    Where the family is not shown, the `members` show `last_action`, and so have the family's own view.
    """

    def __init__(self, family: Family, members: Sequence[ProblemDynamics]) -> None:
        first = members[0]
        self.problem, self.members, self.weights = family, members, np.array(family.weights)
        self.horizon = self.longest_episode = family.horizon
        self.actions, self.sees_bob, self.sees_eve = first.actions, first.sees_bob, first.sees_eve
        self.view = family_view(family, [each.view for each in members]) if family.shown else first.view
        self.unit = float(self.weights @ [each.unit for each in members])
        self.beta = np.array([each.beta for each in family.members])
        self.costs = np.stack([each.costs for each in members])
        self._prices = np.stack([each.energy.price for each in members])
        """[member, action], like `costs`."""
        self._supplies = np.array([each.energy.supply for each in members])
        self.by_age = np.stack([each.errors(family.horizon) for each in family.members])
        """[member, age]: t."""
        self.bob = MemberLinks([each.bob for each in members], self.by_age)
        self.eve = MemberLinks([each.eve for each in members], self.by_age)
        self._member_edges = edges_of(self.weights)

    @cached_property
    def _hidden_bob(self) -> _MemberMoments:
        return _MemberMoments([each.bob_moments for each in self.members])

    @cached_property
    def _hidden_eve(self) -> _MemberMoments:
        return _MemberMoments([each.eve_moments for each in self.members])

    @cached_property
    def largest_costs(self) -> Floats:
        """[step]: a bound on the size of its cost."""
        return (self.by_age[:, 1:] + np.abs(self.costs).max(axis=1, keepdims=True)).max(axis=0)

    @cached_property
    def entries_per_copy(self) -> int:
        moments = 0 if self.sees_eve else self._hidden_eve.size  # each copy takes its own map of them
        return self.members[0].entries_per_copy + 4 * len(self.view.names) + moments**2

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        return shared_action_names(self.problem.members)

    def draw_members(self, copies: int, generator: np.random.Generator) -> Ints:
        """A family of one draws nothing, so that a seed gives it its member's own episodes."""
        if len(self.members) == 1:
            return np.zeros(copies, np.intp)
        return np.searchsorted(self._member_edges, generator.random(copies), side="right")

    def start(self, bob_channel: Ints, eve_channel: Ints, member: Ints) -> States:
        copies = len(member)
        belief = np.zeros((copies, self.eve.states, self.view.belief_ages))
        belief[:, :, :1] = self.eve.stationary[member, :, None]
        return replace(
            States.zeros(copies),
            member=member,
            bob_channel=bob_channel * self.sees_bob,
            eve_channel=eve_channel * self.sees_eve,
            left=self._supplies[member],
            bob_moments=np.zeros((copies, 1, 0 if self.sees_bob else self._hidden_bob.size)),
            eve_moments=np.zeros((copies, 1, 0 if self.sees_eve else self._hidden_eve.size)),
            belief=belief,
        )

    def draw_starts(self, copies: int, generator: np.random.Generator) -> States:
        member = self.draw_members(copies, generator)
        return self.start(
            self.bob.draw_starts(member, generator), self.eve.draw_starts(member, generator), member
        )

    def masks(self, states: States) -> Bools:
        return self._prices[states.member] <= states.left[:, None]

    def afford(self, states: States, actions: Ints) -> Ints:
        return actions * (self._prices[states.member, actions] <= states.left)

    def advance(self, states: States, actions: Ints, bob_event: Ints, eve_event: Ints) -> States:
        member, bob, eve, belief = states.member, states.bob_moments, states.eve_moments, states.belief
        bob_age, bob_channel = arrive(states.bob_age, bob_event)
        eve_age, eve_channel = arrive(states.eve_age, eve_event)
        if belief.size:
            belief = moved_belief(belief, self.eve.miss[member, actions], self.eve.fresh[member, actions])
        return replace(
            states,
            step=states.step + 1,
            bob_age=bob_age,
            bob_channel=bob_channel,
            eve_age=eve_age,
            eve_channel=eve_channel,
            left=states.left - self._prices[member, actions],
            last_action=actions,
            bob_moments=bob if self.sees_bob else self._hidden_bob.update(member, bob, actions),
            eve_moments=eve if self.sees_eve else self._hidden_eve.update(member, eve, actions),
            belief=belief,
        )

    def stage_cost(self, before: States, after: States, sampled: bool) -> Floats:
        """[copy]: of the step between these states. If `sampled`, errors in view are the actual ones."""
        member, actions = after.member, after.last_action
        if not self.sees_bob:
            bob = self._hidden_bob.error(member, after.bob_moments)
        elif sampled:
            bob = self.by_age[member, after.bob_age]
        else:
            bob = self.bob.expected[member, actions, before.bob_channel, before.bob_age]
        if not self.sees_eve:
            eve = self._hidden_eve.error(member, after.eve_moments)
        elif sampled:
            eve = self.by_age[member, after.eve_age]
        else:
            eve = self.eve.expected[member, actions, before.eve_channel, before.eve_age]
        return self.beta[member] * bob - (1 - self.beta[member]) * eve + self.costs[member, actions]


@lru_cache(maxsize=8)
def family_dynamics(family: Family, view: str) -> FamilyDynamics:
    if not family.shown and view != "full":
        raise ValueError(f"a family with shown=False has only the full view, got view={view!r}")
    if view not in VIEWS:
        raise unknown("view", view, VIEWS)
    with naming("member", 0):
        first = dynamics_for(family.members[0], view)
    states = max(first.bob.states, first.eve.states)
    _require_room(len(family.members) * first.actions * states * max(family.horizon, 2 * states))
    members = []
    for index, member in enumerate(family.members):
        with naming("member", index):
            own = dynamics_for(member, view)
            members.append(own if family.shown else ProblemDynamics(member, view, shows_last_action=True))
    return FamilyDynamics(family, members)

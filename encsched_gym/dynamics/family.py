"""How a family moves, for any number of copies at once: its members' own tables, stacked.

Each copy's member is `States.member`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints, stacked
from encsched_gym.dynamics.family_observations import family_view
from encsched_gym.dynamics.link import Links, edges_of, moved_belief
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


class MemberMoments:
    """A hidden receiver's `Moments` in every member. They are flattened, and padded with zeros."""

    def __init__(self, each: Sequence[Moments]) -> None:
        self.size = max(moments.flat_trace.size for moments in each)
        _require_room(len(each) * len(each[0].link.miss) * self.size**2)
        self.linear = stacked([moments.linear for moments in each])
        self.shift = stacked([moments.shift for moments in each])
        self.trace = stacked([moments.flat_trace for moments in each])
        self.floor = np.array([moments.floor for moments in each])

    def update(self, member: Ints, moments: Floats, actions: Ints) -> Floats:
        """Move moments [copy, 1, :] one step."""
        return moments @ self.linear[member, actions] + self.shift[member, actions][:, None]

    def error(self, member: Ints, moments: Floats) -> Floats:
        return self.floor[member] + (moments[:, 0] * self.trace[member]).sum(axis=1)


class FamilyDynamics:
    """The `Dynamics` of a family. Get one from `family_dynamics`.

    Where the family is not shown, the `members` show `last_action`, and so have the family's own view.
    """

    action_shape: tuple[int, ...] = ()

    def __init__(self, family: Family, members: Sequence[ProblemDynamics]) -> None:
        first = members[0]
        self.problem, self.members, self.weights = family, members, np.array(family.weights)
        self.sensors, self.discount = first.sensors, max(each.discount for each in members)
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
        self.bob = Links([each.bob for each in members], self.by_age)
        self.eve = Links([each.eve for each in members], self.by_age)
        self._member_edges = edges_of(self.weights)

    @cached_property
    def _hidden_bob(self) -> MemberMoments:
        return MemberMoments([each.bob_moments for each in self.members])

    @cached_property
    def _hidden_eve(self) -> MemberMoments:
        return MemberMoments([each.eve_moments for each in self.members])

    @cached_property
    def largest_costs(self) -> Floats:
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

    def start(self, bob_channel: Ints, eve_channel: Ints, member: Ints | None = None) -> States:
        assert member is not None
        copies = len(member)
        belief = np.zeros((copies, self.sensors[0].eve.states, self.view.belief_ages))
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

    def events(self, states: States, actions: Ints, uniforms: Floats) -> tuple[Ints, Ints]:
        member, nothing = states.member, np.zeros_like(actions)
        bob = self.bob.events(member, states.bob_channel, actions, uniforms[0]) if self.sees_bob else nothing
        eve = self.eve.events(member, states.eve_channel, actions, uniforms[1]) if self.sees_eve else nothing
        return bob, eve

    def advance(self, states: States, actions: Ints, bob_event: Ints, eve_event: Ints) -> States:
        member, bob, eve, belief = states.member, states.bob_moments, states.eve_moments, states.belief
        if belief.size:
            belief = moved_belief(belief, self.eve.miss[member, actions], self.eve.fresh[member, actions])
        return states.after(
            bob_event,
            eve_event,
            left=states.left - self._prices[member, actions],
            last_action=actions,
            bob_moments=bob if self.sees_bob else self._hidden_bob.update(member, bob, actions),
            eve_moments=eve if self.sees_eve else self._hidden_eve.update(member, eve, actions),
            belief=belief,
        )

    def errors(self, states: States, actions: Ints) -> tuple[Floats, Floats]:
        member = states.member
        if self.sees_bob:
            bob = self.bob.expected[member, actions, states.bob_channel, states.bob_age]
        else:
            bob = self._hidden_bob.error(member, self._hidden_bob.update(member, states.bob_moments, actions))
        if self.sees_eve:
            eve = self.eve.expected[member, actions, states.eve_channel, states.eve_age]
        else:
            eve = self._hidden_eve.error(member, self._hidden_eve.update(member, states.eve_moments, actions))
        return bob, eve

    def stage_cost(self, states: States, actions: Ints, errors: tuple[Floats, Floats]) -> Floats:
        (bob, eve), beta = errors, self.beta[states.member]
        return beta * bob - (1 - beta) * eve + self.costs[states.member, actions]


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

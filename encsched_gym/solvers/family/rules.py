"""Policies for a family that is not shown. Each keeps the node of `SufficientStatistic` as its memory."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.family_observations import FamilyView, rows_by_member
from encsched_gym.dynamics.states import States
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy
from encsched_gym.solvers.family.backup import Move, action_values, cells_of, stage_table
from encsched_gym.solvers.family.statistic import SufficientStatistic
from encsched_gym.solvers.method import Method, by_step

Rule = Callable[[int, States], Array]
"""From a step and states whose `node` is their node, to actions or probabilities."""


def as_policy(statistic: SufficientStatistic, rule: Rule) -> MemoryPolicy:
    """Its memory is the step, the node and both channels' states at the last observation."""

    def act(observations: Array, memory: Ints) -> tuple[Array, Ints]:
        states = statistic.dynamics.view.read(observations)
        if ((states.step > 0) & (states.step != memory[:, 0] + 1)).any():
            raise ValueError("this policy has memory, so call it on an episode's observations in order")
        nodes = statistic.first(states.bob_channel, states.eve_channel)
        for step in np.unique(states.step[states.step > 0]):
            now, (_, node, bob_before, eve_before) = states.take(rows := states.step == step), memory[rows].T
            bob = bob_before, 2 * now.bob_channel + (now.bob_age > 0)
            eve = eve_before, 2 * now.eve_channel + (now.eve_age > 0)
            nodes[rows] = statistic.after(step - 1, node, now.last_action, bob, eve)
        remembered = np.column_stack([states.step, nodes, states.bob_channel, states.eve_channel])
        return by_step(replace(states, node=nodes), rule), remembered

    return MemoryPolicy(act, np.array([-1, 0, 0, 0], np.intp), batched=True)


def thompson(statistic: SufficientStatistic, members: Sequence[Method]) -> Rule:
    """At each step, act as is best for a member that is drawn from the posterior."""

    def rule(step: int, states: States) -> Floats:
        chances, copies = np.zeros((len(states), statistic.dynamics.actions)), np.arange(len(states))
        for member, belief in zip(members, statistic.posterior(step).T, strict=True):
            chances[copies, member.decide(step, states)] += belief[states.node]
        return chances

    return rule


def posterior_mean(statistic: SufficientStatistic, steps_ahead: int) -> Rule:
    """Plan so many steps ahead as if the events' probabilities stayed at their posterior mean."""
    dynamics, first = statistic.dynamics, statistic.dynamics.members[0]

    @cache
    def best_actions(now: int) -> Array:
        posterior, later = statistic.posterior(now), None
        bob_probabilities, eve_probabilities, bob_errors, eve_errors = (
            np.tensordot(posterior, table, 1)
            for table in (
                dynamics.bob.probabilities,
                dynamics.eve.probabilities,
                dynamics.bob.expected,
                dynamics.eve.expected,
            )
        )

        def without_learning(action: int, bob: Move, eve: Move) -> tuple[Floats, slice]:
            return bob_probabilities[:, action, *bob] * eve_probabilities[:, action, *eve], slice(None)

        beta = first.problem.beta
        for step in reversed(range(now, min(now + steps_ahead, dynamics.horizon))):
            ages = slice(step + 1)
            stage = stage_table(beta * bob_errors[..., ages], (beta - 1) * eve_errors[..., ages], first.costs)
            q = np.stack(list(action_values(first, stage, later, without_learning)))
            later = q.min(axis=0)
        return q.argmin(axis=0).astype(np.min_scalar_type(dynamics.actions))

    return lambda step, states: best_actions(step)[cells_of(states)].astype(np.intp)


def ask_members(view: FamilyView, observations: ArrayLike, ask: Callable[[int, Ints, Array], Array]) -> Array:
    """A row of answers per observation. `ask` takes a member, its rows, and those in its own view."""
    groups, own = (
        list(rows_by_member(view.members_of(observations))),
        np.asarray(observations)[:, : view.width],
    )
    answers = np.concatenate([ask(member, rows, own[rows]) for member, rows in groups])
    return answers[np.argsort(np.concatenate([rows for _, rows in groups]))]


def by_member(
    view: FamilyView, policies: Sequence[BatchedPolicy | MemoryPolicy]
) -> BatchedPolicy | MemoryPolicy:
    """The policies are batched, and either all have a flat memory or none has."""
    if remembering := [policy for policy in policies if isinstance(policy, MemoryPolicy)]:
        return _with_memory(view, remembering)
    functions = [policy.function for policy in policies if isinstance(policy, BatchedPolicy)]
    return BatchedPolicy(lambda seen: ask_members(view, seen, lambda member, _, own: functions[member](own)))


def _with_memory(view: FamilyView, policies: Sequence[MemoryPolicy]) -> MemoryPolicy:
    """Each member uses as much of the memory as it needs."""

    def act(observations: Array, memory: Floats) -> tuple[Array, Floats]:
        after = np.zeros_like(memory)

        def ask(member: int, rows: Ints, own: Array) -> Array:
            size = len(policies[member].initial)
            actions, after[rows, :size] = policies[member].function(own, memory[rows, :size])
            return actions

        return ask_members(view, observations, ask), after

    return MemoryPolicy(act, max((policy.initial for policy in policies), key=len), batched=True)

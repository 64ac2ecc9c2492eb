"""Exact evaluation at a finite horizon: carry the whole distribution over states and memories forwards."""

from collections.abc import Callable

import numpy as np

from encsched_gym.model.dynamics import Dynamics, States
from encsched_gym.model.fields import Array
from encsched_gym.policies.actor import Actor
from encsched_gym.scoring.tally import Tally
from encsched_gym.solvers.method import Method

_MAX_ENTRIES = 4e7
Visitor = Callable[[int, States, Array, Array, Array], None]
"""Takes the step, the states, their probabilities, the policy's answers, and each state's share of regret."""


def number_rows(memory: Array) -> Array:
    """The same number for equal rows."""
    rows = np.ascontiguousarray(memory)
    return np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_inverse=True)[1]


def _group(columns: list[Array]) -> tuple[Array, Array]:
    """Number the distinct rows of whole-number columns. Returns each row's group, and a row of each group."""
    key, span = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        low = int(column.min())
        size = int(column.max()) - low + 1
        if span * size > 2**62:
            key, column, low = (
                np.unique(key, return_inverse=True)[1],
                np.unique(column, return_inverse=True)[1],
                0,
            )
            span = size = len(key)
        if size > 1:
            key, span = key * size + (column - low), span * size
    if span > 8 * len(key):
        _, members, groups = np.unique(key, return_index=True, return_inverse=True)
        return groups, members
    member = np.full(span, -1)
    member[key] = np.arange(len(key))
    return (np.cumsum(member >= 0) - 1)[key], member[member >= 0]


def enumerate_episodes(
    dynamics: Dynamics,
    actor: Actor,
    method: Method | None,
    max_states: int,
    visit: Visitor | None = None,
    steps: int | None = None,
) -> Tally | None:
    """The policy's exact totals, or None if it reaches too many states.

    With a `method`, regret is summed from its advantages. Without one, episodes that differ only in what the
    policy cannot see are merged, and the moments averaged: errors are linear in them, advantages are not.
    `steps` stops it early.
    """
    steps = steps or dynamics.horizon
    assert steps is not None and (method is not None or dynamics.view != "belief")
    states, weights = dynamics.starts()
    memory = actor.start(len(states))
    if method is not None and not dynamics.sees_eve:
        states.history = np.zeros(len(states), np.intp)
    width = memory.shape[1] + sum(value[0].size for value in states.tracked().values())
    limit, work = min(max_states, _MAX_ENTRIES / width), 0
    tally, regret = Tally(0.0, 0.0, np.zeros(dynamics.actions)), 0.0
    for step in range(steps):
        discount = dynamics.problem.discount**step
        probabilities, memory = actor.act(dynamics.observe(states), dynamics.masks(states), memory)
        if method is not None:
            shares = discount * weights * (probabilities * method.regret_terms(step, states)).sum(axis=1)
            regret += float(shares.sum())
            if visit is not None:
                visit(step, states, weights, probabilities, shares)
        flows = weights[:, None] * probabilities
        rows, actions = np.nonzero(flows)
        mass, count, states = flows[rows, actions], len(states), states.take(rows)
        actions = dynamics.afford(states, actions)
        bob, eve = dynamics.errors(states, actions)
        tally.bob_error += discount * float(mass @ bob)
        tally.eve_error += discount * float(mass @ eve)
        tally.counts += discount * np.bincount(actions, mass, dynamics.actions)
        if step + 1 == steps:
            break

        source, bob_event, eve_event, odds = dynamics.branch(states, actions)
        keys = dynamics.advance(states.discrete().take(source), actions[source], bob_event, eve_event)
        remembered = [number_rows(memory)[rows[source]]] if memory.size else []
        groups, members = _group([*keys.tracked().values(), *remembered])
        growth, work = len(members) / count, work + len(members)
        # Give up early on exponential growth that is far from its end.
        doomed = count > 2000 and growth > 1.25 and growth ** min(steps - step - 2, 99) * count > 50 * limit
        if len(members) > limit or work > 80 * limit or doomed:
            return None
        mass = mass[source] * odds
        weights, kept = np.bincount(groups, mass), source[members]
        before, memory = states, memory[rows[kept]]
        states = dynamics.advance(before.take(kept), actions[kept], bob_event[members], eve_event[members])
        if method is None:
            unseen = States(before.step, bob_moments=before.bob_moments, eve_moments=before.eve_moments)
            after, share = dynamics.advance(unseen, actions, None, None), mass / weights[groups].clip(1e-320)
            for name in {"bob_moments", "eve_moments"} & after.tracked().keys():
                mean = np.zeros_like(getattr(states, name))
                np.add.at(mean, groups, share[:, None, None] * getattr(after, name)[source])
                setattr(states, name, mean)
        elif states.history is not None and not method.enumerated:
            states.history = np.unique(states.history, return_inverse=True)[1]
    tally.regret = None if method is None else regret
    return tally

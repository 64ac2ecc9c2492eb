"""Put each observation of a shown family to its own member's policy."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.model.arrays import Array, Floats, Ints
from encsched_gym.model.family_view import FamilyView, rows_by_member
from encsched_gym.model.policies import BatchedPolicy, MemoryPolicy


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

"""Derive thresholds from tables of optimal actions, or find a state that contradicts them."""

from collections.abc import Iterable

import numpy as np

from encsched_gym.arrays import SmallInts
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.solvers.thresholds.policy import (
    OPTIONAL_AXES,
    UNSOLVED,
    ranking,
    table_axes,
)
from encsched_gym.solvers.thresholds.tables import Thresholds


def _cut(
    dynamics: ProblemDynamics, receiver: str, step: int, actions: SmallInts, other: str, ages: int
) -> tuple[SmallInts, dict[str, object] | None]:
    """Thresholds along the last axis of actions [left, Bob's channel, Eve's channel, other, age]."""
    places = np.argsort(ranking(dynamics, receiver))
    is_in_order = np.array_equal(places, np.arange(dynamics.actions))
    rank = actions if is_in_order else places.astype(actions.dtype)[actions]
    above = [rank > cut if receiver == "bob" else rank <= cut for cut in range(dynamics.actions - 1)]
    table = np.zeros((*rank.shape[:-1], len(above)), np.int32)
    for cut, side in enumerate(above):
        count = side.view(np.int8).sum(axis=-1, dtype=np.int16).astype(np.int32)
        table[..., cut] = np.where(count == rank.shape[-1], ages, count)
    wrong = rank[..., 1:] > rank[..., :-1] if receiver == "bob" else rank[..., 1:] < rank[..., :-1]
    witness = None
    if wrong.any():
        *place, age = (int(i) for i in np.unravel_index(wrong.argmax(), wrong.shape))
        state = dict(zip(("step", *OPTIONAL_AXES, other), (step, *place), strict=True))
        state["budget_left"] = float(dynamics.energy.shown(state["budget_left"]))  # type: ignore[assignment]
        witness = {
            "state": {name: state[name] for name in table_axes(dynamics, other)} | {f"{receiver}_age": age},
            "along": f"{receiver}_age",
            "actions": actions[tuple(place)][age : age + 2].tolist(),
        }
    present = tuple(slice(None) if name in dynamics.view.columns else 0 for name in OPTIONAL_AXES)
    return table[present][..., 0] if dynamics.actions == 2 else table[present], witness


def full_thresholds(dynamics: ProblemDynamics, tables: Iterable[SmallInts], ages: int) -> Thresholds:
    """From each step's actions [left, Bob's channel, Eve's channel, Bob's age, Eve's age]."""
    found: dict[str, list[SmallInts]] = {"bob": [], "eve": []}
    witnesses: dict[str, dict[str, object]] = {}
    for step, actions in enumerate(tables):
        for receiver, other, view in (
            ("bob", "eve_age", actions.swapaxes(3, 4)),
            ("eve", "bob_age", actions),
        ):
            table, witness = _cut(dynamics, receiver, step, view, other, ages)
            padding = [(0, 0)] * table.ndim
            padding[-1 if dynamics.actions == 2 else -2] = (0, ages - actions.shape[3])
            found[receiver].append(np.pad(table, padding, constant_values=UNSOLVED))
            if witness is not None:
                witnesses.setdefault(receiver, witness)
    bob, eve = (
        None if receiver in witnesses else np.stack(parts) if dynamics.horizon else parts[0]
        for receiver, parts in found.items()
    )
    return Thresholds(dynamics.problem, "full", ages, bob, eve, witnesses.get("bob", witnesses.get("eve")))


def constant_thresholds(dynamics: ProblemDynamics, action: int) -> Thresholds:
    """Those of always taking this action, in the full view or where beliefs are enumerated."""
    ages, steps = (dynamics.horizon or 0) + 1, range(dynamics.horizon or 1)
    leading = dynamics.energy.supply + 1, dynamics.bob.states
    if dynamics.sees_eve:
        table = np.full((*leading, dynamics.eve.states, ages, ages), action, np.int16)
        return full_thresholds(dynamics, (table for _ in steps), ages)
    tables = (np.full((*leading, dynamics.effects**step, ages), action, np.int16) for step in steps)
    return belief_thresholds(dynamics, tables, ages)


def belief_thresholds(dynamics: ProblemDynamics, tables: Iterable[SmallInts], ages: int) -> Thresholds:
    """From each step's actions [left, Bob's channel, history, Bob's age]."""
    cuts = [
        _cut(dynamics, "bob", step, actions[:, :, None], "history", ages)
        for step, actions in enumerate(tables)
    ]
    witness = next((witness for _, witness in cuts if witness is not None), None)
    return Thresholds(
        dynamics.problem, "belief", ages, None if witness else [t for t, _ in cuts], None, witness
    )

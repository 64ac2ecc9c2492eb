"""Where a policy goes, what it does there, and where its regret arises."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from encsched_gym.errors import AccuracyWarning, LimitError
from encsched_gym.model.dynamics import States, or_zero
from encsched_gym.model.fields import Array, whole
from encsched_gym.policies.audit import Audit
from encsched_gym.policies.intake import subject_of
from encsched_gym.scoring.enumeration import enumerate_episodes
from encsched_gym.scoring.evaluation import MAX_STATES
from encsched_gym.solvers import shared_solution

_ENDLESS_STEP = 12


@dataclass(frozen=True)
class RegretMap:
    """Tables [Bob's age, across], where `across` is Eve's age at one step, or the step if she is unseen.

    `learned` and `optimal` are the likeliest actions among the policy's visits to a cell; -1 if none.
    """

    actions: list[str]
    step: int | None
    learned: Array
    optimal: Array
    regret: Array


def regret_map(policy: Any, env: Any, step: int | None = None, view: str | None = None) -> RegretMap:
    """In the full view, map `step` (by default the one with most regret). In the others, all up to `step`."""
    subject = subject_of(policy, env, view)
    subject.require_no_departure("a map of regret")
    for warning in subject.warnings:
        warnings.warn(warning, AccuracyWarning, stacklevel=3)
    dynamics = subject.dynamics
    method = shared_solution(dynamics.problem, dynamics.view)._method
    if step is not None and whole("step", step) >= (dynamics.horizon or np.inf):
        raise ValueError(f"step must be below the horizon {dynamics.horizon}, got {step}")
    steps = (dynamics.horizon or _ENDLESS_STEP + 1) if step is None else step + 1
    sums = np.zeros((steps if dynamics.sees_bob else 1, steps, 2 * dynamics.actions + 1))
    shown = None

    def visit(now: int, states: States, weights: Array, probabilities: Array, regret: Array) -> None:
        nonlocal shown
        if dynamics.sees_eve:
            if now + 1 < steps if step is not None else regret.sum() < sums[..., -1].sum():
                return
            shown, sums[:] = now, 0
        ran = probabilities * dynamics.masks(states)
        ran[:, 0] += (probabilities - ran).sum(axis=1)
        best = np.eye(dynamics.actions)[method.decide(now, states)]
        cells = or_zero(states.bob_age), states.eve_age if dynamics.sees_eve else states.step
        np.add.at(sums, cells, np.column_stack([weights[:, None] * ran, weights[:, None] * best, regret]))

    with subject.isolated() as generators:
        audit = Audit(subject.own_actor(), generators)
        if (
            enumerate_episodes(dynamics, subject.on_bare_env(audit.actor), method, MAX_STATES, visit, steps)
            is None
        ):
            raise LimitError("the policy reaches too many states to map; pass an earlier step")
        audit.verify()
    sums = sums if shown is None else sums[: shown + 1, : shown + 1]
    learned, optimal = (
        np.where(part.any(axis=2), part.argmax(axis=2), -1) for part in np.split(sums[..., :-1], 2, axis=2)
    )
    return RegretMap(
        [action.name for action in dynamics.problem.actions], shown, learned, optimal, sums[..., -1]
    )

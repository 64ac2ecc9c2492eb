"""Where a policy goes, what it does there, and where its regret arises."""

import warnings
from dataclasses import dataclass

import numpy as np

from encsched_gym.errors import AccuracyWarning, LimitError
from encsched_gym.model.arrays import Array
from encsched_gym.model.fields import whole
from encsched_gym.model.kinds import single
from encsched_gym.policies.audit import Audit
from encsched_gym.policies.intake import subject_of
from encsched_gym.policies.subject import Policy
from encsched_gym.policies.wrapped.stack import EnvLike
from encsched_gym.scoring.enumeration import Moves, TooManyStatesError, by_history, regrets_of, walk
from encsched_gym.scoring.totals import MAX_STATES
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.solution import method_of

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


def regret_map(policy: Policy, env: EnvLike, step: int | None = None, view: str | None = None) -> RegretMap:
    """In the full view, map `step` (by default the one with most regret). In the others, all up to `step`."""
    subject = subject_of(policy, env, view)
    subject.require_no_departure("a map of regret")
    for warning in subject.warnings:
        warnings.warn(warning, AccuracyWarning, stacklevel=3)
    dynamics = single(subject.dynamics)
    method = method_of(shared_solution(dynamics.problem, dynamics.view.name))
    if step is not None and whole("step", step) >= (dynamics.horizon or np.inf):
        raise ValueError(f"step must be below the horizon {dynamics.horizon}, got {step}")
    steps = (dynamics.horizon or _ENDLESS_STEP + 1) if step is None else step + 1
    maps = []
    with subject.isolated() as generators:
        audit = Audit(subject.own_actor(), generators)
        try:
            for now, moves in enumerate(
                walk(dynamics, subject.on_bare_env(audit.actor), by_history, MAX_STATES, steps)
            ):
                maps.append(_sums(method, now, steps, moves))
                if (
                    dynamics.sees_eve
                ):  # one step is shown: the one asked for, or else the one with most regret
                    maps = [
                        maps[-1]
                        if step is not None
                        else max(maps[::-1], key=lambda sums: sums[..., -1].sum())
                    ]
        except TooManyStatesError:
            raise LimitError("the policy reaches too many states to map; pass an earlier step") from None
        audit.verify()
    sums = maps[0] if dynamics.sees_eve else np.concatenate(maps, axis=1)
    learned, optimal = (
        np.where(part.any(axis=2), part.argmax(axis=2), -1) for part in np.split(sums[..., :-1], 2, axis=2)
    )
    shown = len(sums) - 1 if dynamics.sees_eve else None
    return RegretMap(
        [action.name for action in dynamics.problem.actions], shown, learned, optimal, sums[..., -1]
    )


def _sums(method: Method, step: int, steps: int, moves: Moves) -> Array:
    """[Bob's age, Eve's age if seen, :]: the weight of each action that ran and each best one; the regret."""
    dynamics, states = method.dynamics, moves.states
    ages = (step + 1, step + 1) if dynamics.sees_eve else (steps if dynamics.sees_bob else 1, 1)
    regrets = dynamics.problem.discount**step * regrets_of(method, step, states, moves.actions)
    one_hot = np.eye(dynamics.actions)
    figures = np.column_stack([one_hot[moves.actions], one_hot[method.decide(step, states)], regrets])
    sums = np.zeros((*ages, figures.shape[1]))
    np.add.at(sums, (states.bob_age, states.eve_age), moves.weights[:, None] * figures)
    return sums

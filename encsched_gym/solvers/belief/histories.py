"""Between a belief over Eve's age and the actions that led to it."""

import warnings
from functools import lru_cache

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.miss_runs import worst_miss_rate
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.errors import AccuracyWarning

_LEAST_FLOAT32 = float(np.finfo(np.float32).smallest_subnormal)
_MATERIAL = 1e-6


def actions_of(dynamics: ProblemDynamics, history: Ints, step: int) -> Ints:
    """[copy, step]: an action of each effect in the history, oldest first."""
    return dynamics.example[
        history[:, None] // dynamics.effects ** np.arange(step - 1, -1, -1) % dynamics.effects
    ]


def beliefs_of(dynamics: ProblemDynamics, actions: Ints) -> Floats:
    """[copy, channel, age]: the belief after each row of actions."""
    belief = dynamics.starts()[0].belief[[0] * len(actions)]
    for column in actions.T:
        belief = dynamics.eve.update_belief(belief, column)
    return belief


def moments_by_history(dynamics: ProblemDynamics, step: int) -> Floats:
    """[history, channel, :]: Eve's moments before that step."""
    moments = dynamics.eve_moments.start(1)
    for _ in range(step):
        actions = np.tile(dynamics.example, len(moments))
        moments = dynamics.eve_moments.update(moments.repeat(dynamics.effects, axis=0), actions)
    return moments


def recover_effects(dynamics: ProblemDynamics, belief: Array, steps: int) -> Ints:
    """[copy, step]: the effects of the last `steps` actions, oldest first, given beliefs [copy, age].

    P(age >= j) depends on the last j actions alone, so they come off one at a time, newest first. Where an
    action leaves no trace in the belief, it has no effect on what follows either.
    """
    older = np.cumsum(belief[:, ::-1], axis=1)[:, ::-1]
    misses, copies = dynamics.eve.miss[dynamics.example], np.arange(len(belief))
    survival = np.ones((len(belief), dynamics.eve.states))
    effects = np.empty((len(belief), steps), np.intp)
    for back in range(1, steps + 1):
        options = survival @ misses.transpose(0, 2, 1)
        effects[:, -back] = nearest = np.abs(options @ dynamics.eve.stationary - older[:, back]).argmin(
            axis=0
        )
        survival = options[nearest, copies]
    return effects


def recover_history(dynamics: ProblemDynamics, belief: Array, step: int) -> Ints:
    """The history number of each belief [copy, age], which must be reachable."""
    effects = recover_effects(dynamics, belief, step)
    wrong = np.abs(beliefs_of(dynamics, dynamics.example[effects]).sum(axis=1) - belief).max(axis=1) > 1e-5
    if wrong.any():
        raise ValueError(
            f"no actions lead to the belief {belief[wrong][0].tolist()} at step {step}, and the exact "
            "solution covers only reachable beliefs"
        )
    return effects @ dynamics.effects ** np.arange(step - 1, -1, -1)


@lru_cache(maxsize=8)
def _moments_by_age(dynamics: ProblemDynamics) -> Floats:
    return dynamics.eve_moments.by_age(dynamics.view.belief_ages - 1)


def _warn_of_lost_ages(dynamics: ProblemDynamics, belief: Floats, steps: int) -> None:
    """An observation holds no chance below float32's least, yet such ages may carry much of Eve's error."""
    oldest = belief.shape[1] - 1 - (belief[:, ::-1] > 0).argmax(axis=1)
    has_underflowed = belief[np.arange(len(belief)), oldest] < np.finfo(np.float32).smallest_normal
    if not len(last_ages := np.unique(oldest[has_underflowed & (oldest < steps)])):
        return
    most, errors = worst_miss_rate(dynamics.eve), dynamics.problem.errors(belief.shape[1] - 1)
    for age in last_ages:
        lost = _LEAST_FLOAT32 * most ** np.arange(steps - age) @ errors[age + 1 : steps + 1]
        if lost > _MATERIAL * (belief[has_underflowed & (oldest == age)] @ errors).min():
            warnings.warn(
                "a belief has underflowed at old ages that may carry much of Eve's expected error, so this "
                "answer may be far from the optimum's; use a shorter horizon",
                AccuracyWarning,
                stacklevel=2,
            )
            return


def recover_moments(dynamics: ProblemDynamics, belief: Floats, steps: int) -> Floats:
    """Eve's moments from beliefs [copy, age], after `steps` steps or more."""
    if not np.allclose(belief.sum(axis=1), 1, atol=1e-4):
        raise ValueError("the entries of a belief must sum to 1")
    _warn_of_lost_ages(dynamics, belief, steps)
    link, by_age = dynamics.eve, _moments_by_age(dynamics)
    if link.states == 1:
        return (belief @ by_age)[:, None]
    # The observation sums over Eve's channel state. Given her age and the actions, its law is known.
    joint = beliefs_of(dynamics, dynamics.example[recover_effects(dynamics, belief, steps)])
    total = joint.sum(axis=1, keepdims=True)
    given_age = np.where(total > 0, joint / np.where(total > 0, total, 1), link.stationary[:, None])
    return (given_age * belief[:, None]) @ by_age

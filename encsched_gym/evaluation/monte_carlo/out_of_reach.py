"""How much of an expected error comes from runs of misses that a plain sample would not meet."""

from typing import NamedTuple

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.evaluation.monte_carlo.splitting import count_populations, split_episodes
from encsched_gym.policies.actor import Actor

_PARTICLES = 600
_FEW_RUNS = 6
"""A sample in which fewer runs than this are expected to reach an age has too few to tell its spread."""


class ByReach(NamedTuple):
    """Each is [Bob's, Eve's], summed over the steps. Errors are cut off at the oldest age in reach."""

    within: list[float]
    beyond: list[float]


def error_by_reach(
    shown: ProblemDynamics, actor: Actor, weights: Floats, episodes: float, generator: np.random.Generator
) -> ByReach:
    """For a sample of so many episodes. `weights` are those of the steps."""
    dynamics, steps = dynamics_for(shown.problem, "full"), len(weights)
    first = shown.with_belief(dynamics.draw_starts(_PARTICLES, generator))

    # [receiver, age]: per episode, how many runs of misses reach an age, and its weight in the sum
    runs, visits = np.zeros((2, 2, steps + 1))
    for weight, each in zip(
        weights, split_episodes(dynamics, shown, actor, first, steps, generator), strict=True
    ):
        sides = (
            (dynamics.bob, each.states.bob_age, each.states.bob_channel),
            (dynamics.eve, each.states.eve_age, each.states.eve_channel),
        )
        for side, (link, age, channel) in enumerate(sides):
            missing = each.weights * link.miss.sum(axis=2)[each.actions, channel]
            reached = np.bincount(age + 1, missing, steps + 1) / count_populations(_PARTICLES)
            runs[side] += reached
            visits[side] += weight * reached

    errors = shown.problem.errors(steps)
    in_reach = [np.flatnonzero(episodes * each >= _FEW_RUNS).max(initial=0) for each in runs]
    found = ByReach([], [])
    for by_age, oldest in zip(visits, in_reach, strict=True):
        found.within.append(
            float(weights.sum() * errors[0] + by_age @ (errors.clip(max=errors[oldest]) - errors[0]))
        )
        found.beyond.append(float(by_age[oldest:] @ (errors[oldest:] - errors[oldest])))
    return found

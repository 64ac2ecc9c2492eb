"""How much of an expected error lies at ages that a plain sample of episodes hardly reaches."""

import numpy as np

from encsched_gym.model.arrays import Array
from encsched_gym.model.dynamics import Dynamics, dynamics_for
from encsched_gym.policies.actor import Actor
from encsched_gym.scoring.sampling import count_populations, split_episodes

_PARTICLES = 600
_FEW_RUNS = 6
"""A sample in which fewer runs than this are expected to reach an age has too few to tell its spread."""


def error_out_of_reach(
    shown: Dynamics, actor: Actor, weights: Array, episodes: int, generator: np.random.Generator
) -> list[float]:
    """For Bob and Eve: the error beyond that at the oldest age in reach, summed over steps by `weights`."""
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
    return [float(visits[side, age:] @ (errors[age:] - errors[age])) for side, age in enumerate(in_reach)]

"""Where a policy goes at each step: exactly if that can be enumerated, and else as weighted samples."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.kinds import single
from encsched_gym.dynamics.states import States
from encsched_gym.errors import AccuracyWarning
from encsched_gym.evaluation.exact.forward import Merge, TooManyStatesError, by_history, by_sight, walk
from encsched_gym.evaluation.monte_carlo.splitting import count_populations, split_episodes
from encsched_gym.evaluation.totals import MAX_STATES
from encsched_gym.policies.interaction import Interaction
from encsched_gym.policies.randomness import RandomnessCheck
from encsched_gym.progress import solving
from encsched_gym.standard_errors import Groups

Found = TypeVar("Found")
PARTICLES = 4000


@dataclass(frozen=True, eq=False)
class Visits:
    """The actions that run at one step, and in which states. The weights sum to 1, if sampled on average."""

    states: States
    actions: Ints
    weights: Floats
    groups: Ints
    """Independent groups of samples; all 0 if enumerated."""


def follow(
    interaction: Interaction,
    steps: int,
    add_up: Callable[[Iterator[Visits]], Found],
    merge: Merge = by_history,
) -> tuple[Found, bool]:
    """What `add_up` makes of the first steps, and whether that is exact."""
    interaction.require_no_departure("this picture")
    dynamics, generator = single(interaction.dynamics), np.random.default_rng(0)
    check = RandomnessCheck(interaction.own_actor(), interaction.loan.generators)
    actor, is_exact = interaction.on_bare_env(check.actor), True
    with solving():
        try:
            moves = walk(dynamics, actor, merge, MAX_STATES, steps)
            found = add_up(Visits(m.states, m.actions, m.weights, np.zeros_like(m.actions)) for m in moves)
        except TooManyStatesError:
            first, groups = dynamics.draw_starts(PARTICLES, generator), count_populations(PARTICLES)
            particles = split_episodes(dynamics, dynamics, actor, first, steps, generator)
            found = add_up(Visits(p.states, p.actions, p.weights / groups, p.populations) for p in particles)
            is_exact = False
        check.verify()
    for warning in interaction.warnings:
        warnings.warn(warning, AccuracyWarning, stacklevel=4)
    return found, is_exact


def mean_with_stderr(visits: Visits, values: Floats) -> tuple[float, float]:
    if not visits.groups.any():
        return float((visits.weights * values).sum()), 0.0
    mass, sums = (
        np.bincount(visits.groups, visits.weights * each).astype(float)[:, None] for each in (1, values)
    )
    return Groups(mass).estimate(sums, np.ones(1))


def errors_by_step(interaction: Interaction, steps: int) -> tuple[Floats, bool]:
    """[step, receiver, 2]: the expected error after each step, and its standard error. And `is_exact`."""
    dynamics = single(interaction.dynamics)

    def add_up(all_visits: Iterator[Visits]) -> Floats:
        return np.array(
            [[mean_with_stderr(v, e) for e in dynamics.errors(v.states, v.actions)] for v in all_visits]
        )

    return follow(
        interaction, steps, add_up, by_sight if dynamics.view.name in ("hidden", "blind") else by_history
    )

"""A policy's visits on a single problem, for pictures: enumerated if that is possible, and else sampled."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.protocol import single
from encsched_gym.estimation.standard_errors import Groups
from encsched_gym.estimation.visits import Estimator, Visits
from encsched_gym.evaluation.exact.forward import (
    MAX_STATES,
    Enumeration,
    Merge,
    TooManyStatesError,
    by_history,
    by_sight,
)
from encsched_gym.evaluation.monte_carlo.splitting import Splitting
from encsched_gym.policies.interaction import Interaction
from encsched_gym.policies.randomness import RandomnessCheck
from encsched_gym.progress import solving

Found = TypeVar("Found")
PARTICLES = 4000


def follow(
    interaction: Interaction, steps: int, add_up: Callable[[Estimator], Found], merge: Merge = by_history
) -> tuple[Found, bool]:
    """What `add_up` makes of the first steps, and whether that is exact."""
    interaction.require_no_departure("this picture")
    dynamics, generator = single(interaction.dynamics), np.random.default_rng(0)
    check = RandomnessCheck(interaction.own_actor(), interaction.loan.generators)
    actor, is_exact = interaction.on_bare_env(check.actor), True
    with solving():
        try:
            found = add_up(Enumeration(dynamics, actor, steps, MAX_STATES, merge))
        except TooManyStatesError:
            splitting = Splitting(
                dynamics, lambda: [(0, dynamics)], actor, PARTICLES, generator, length=steps
            )
            found, is_exact = add_up(splitting), False
        check.verify()
    interaction.warn()
    return found, is_exact


def mean_with_stderr(visits: Visits, values: Floats, groups: int) -> tuple[float, float]:
    """Over one step's visits."""
    if groups == 1:
        return float(visits.sum(values)[0]), 0.0
    return Groups(visits.sum(1.0, groups)[:, None]).estimate(visits.sum(values, groups)[:, None], np.ones(1))


def errors_by_step(interaction: Interaction, steps: int) -> tuple[Floats, bool]:
    """[step, receiver, 2]: the expected error after each step, and its standard error. And `is_exact`."""
    dynamics = single(interaction.dynamics)

    def add_up(estimator: Estimator) -> Floats:
        found = []
        for visits in estimator:
            errors = dynamics.errors(visits.states, visits.actions)
            found.append([mean_with_stderr(visits, each, estimator.groups) for each in errors])
        return np.array(found)

    return follow(
        interaction, steps, add_up, by_sight if dynamics.view.name in ("hidden", "blind") else by_history
    )

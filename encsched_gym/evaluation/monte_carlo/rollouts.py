"""Estimate a policy's totals from episodes of the real wrapped env, summing advantages at its base.

That sum is unbiased for anything that chooses the actions, whatever state or coins it has.
"""

import math
from collections.abc import Sequence

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.kinds import single
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.evaluation.monte_carlo.endless import (
    RECEIVERS,
    Sums,
    heavy_tail,
    later_steps_count,
    sampled_steps,
    step_weights,
)
from encsched_gym.evaluation.monte_carlo.importance import Paths, unresolved_error, weighted_episodes
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.evaluation.tally import Totals
from encsched_gym.policies.interaction import Interaction
from encsched_gym.policies.wrappers.tap import retrace
from encsched_gym.solvers.method import Method
from encsched_gym.standard_errors import nearly_all_agree

_STEPS = 60_000
_FEWEST_EPISODES, _MOST_EPISODES = 300, 2000
_GROUPS = 40


def usual_episodes(steps: int) -> int:
    return int(np.clip(_STEPS // steps, _FEWEST_EPISODES, _MOST_EPISODES))


def groups_of(episodes: int) -> Ints:
    """[episode]: neighbours share a group, in case a wrapper carries its state from one to the next."""
    return np.arange(episodes) * min(_GROUPS, episodes) // episodes


def with_one_more_mistake(stderr: float, regrets: Floats, mistake: float) -> float:
    """If nearly all episodes have the same regret, allow for one typical `mistake` that none of them made."""
    return math.hypot(stderr, mistake / len(regrets)) if nearly_all_agree(regrets) else stderr


def warn_of_unresolved_errors(
    tally: Totals, members: Sequence[ProblemDynamics], paths: Paths, mass: Array, weights: Array
) -> None:
    for side, key in enumerate(("bob_error", "eve_error")):
        value, warning = getattr(tally, key), heavy_tail(RECEIVERS[side])
        unresolved = unresolved_error(members, side, paths, mass, weights)
        if math.isfinite(value) and unresolved > max(tally.stderr[key], 1e-6 * value):
            tally.warnings += (warning,) * (warning not in tally.warnings)


def roll_out(
    interaction: Interaction, method: Method | None, episodes: int | None, seed: int | None, why: str
) -> Totals:
    dynamics = single(interaction.dynamics)
    longest = sampled_steps(dynamics)
    episodes = episodes or usual_episodes(longest)
    real = real_episodes(interaction, longest, seed)
    tally = _tally(dynamics, method, weighted_episodes(real, [dynamics], episodes), why)
    tally.warnings += real.drift()
    tally.warnings += real.long_memory() if later_steps_count(dynamics, longest) else ()
    return tally


def _tally(
    dynamics: ProblemDynamics, method: Method | None, samples: list[tuple[Paths, Array]], why: str
) -> Totals:
    ordinary = samples[0][0]
    steps, count = ordinary.actions.shape
    group, weights = groups_of(count), step_weights(dynamics, steps)
    sums = Sums(dynamics, int(group[-1]) + 1, steps)
    regrets, mistake = np.zeros(count), 0.0
    for paths, mass in samples:
        for step, (states, actions, _) in enumerate(retrace(dynamics, paths.episodes)):
            terms = None if method is None else method.regret_terms(step, states)
            regret = None if terms is None else terms[np.arange(count), actions]
            sums.add(step, group, mass[step], states, actions, regret)
            if terms is not None and paths is ordinary:
                regrets += weights[step] * terms[np.arange(count), actions]
                mistake += weights[step] * float(np.median(np.ptp(terms, axis=1))) / steps
    tally = sums.tally(
        None if method is None else method.bounds.cost,
        f"{why}, so this is estimated from {count * len(samples)} rollouts of the env",
    )
    if tally.regret is not None:
        tally.stderr["cost"] = with_one_more_mistake(tally.stderr["cost"], regrets, mistake)
    warn_of_unresolved_errors(tally, [dynamics], *samples[-1], weights)
    return tally

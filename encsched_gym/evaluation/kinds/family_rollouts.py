"""Estimate a policy's totals on a family from episodes of the real wrapped env."""

from collections.abc import Iterator

import numpy as np

from encsched_gym.arrays import Ints
from encsched_gym.dynamics.family_observations import rows_by_member
from encsched_gym.dynamics.states import States
from encsched_gym.evaluation.kinds.family_estimates import FamilySums, moving
from encsched_gym.evaluation.kinds.family_tally import FamilyTally
from encsched_gym.evaluation.monte_carlo.importance import weighted_episodes
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.evaluation.monte_carlo.rollouts import (
    groups_of,
    usual_episodes,
    warn_of_unresolved_errors,
    with_one_more_mistake,
)
from encsched_gym.policies.interaction import Interaction
from encsched_gym.policies.wrappers.tap import Episode, member_chances, retrace
from encsched_gym.solvers.family.solving import SolvedFamily

_IMPOSSIBLE_LUCK = 6
"""Standard errors."""
_IMMATERIAL = 0.01
"""Of the price of ignorance, or of a stage cost. Events too rare for the sample may carry that much."""
_KNOWS_THE_MEMBER = (
    "the actions tell the members apart better than the observations can, so the policy or a wrapper seems "
    "to be told the member; the Bayes optimum does not apply to that, and these figures are wrong"
)


def _steps(solved: SolvedFamily, episodes: list[Episode]) -> Iterator[tuple[int, Ints, int, States, Ints]]:
    """Member by member: its number, its episodes' rows, and each step with its states and actions."""
    rows_of = dict(rows_by_member(np.array([episode.member for episode in episodes])))
    for member, _ in solved.in_turn():
        if (rows := rows_of.get(member)) is not None:
            for step, (states, ran, _) in enumerate(
                retrace(moving(solved, member), [episodes[n] for n in rows])
            ):
                yield member, rows, step, states, ran


def _knows_the_member(solved: SolvedFamily, sums: FamilySums) -> bool:
    """For any policy that does not, the price of ignorance is the Bayes optimum less the shown one."""
    if solved.bayes is None:
        return False
    (found, stderr), expected = sums.price_of_ignorance(), solved.bounds.cost - solved.shown.cost
    immaterial = _IMMATERIAL * max(expected, solved.dynamics.unit) + solved.bounds.gap
    return bool(abs(found - expected) > _IMPOSSIBLE_LUCK * stderr + immaterial)


def roll_out_family(
    interaction: Interaction, solved: SolvedFamily, episodes: int | None, seed: int | None, why: str
) -> FamilyTally:
    dynamics, horizon = solved.dynamics, solved.dynamics.horizon
    shares = dynamics.weights / member_chances(dynamics)
    real = real_episodes(interaction, horizon, seed)
    samples = weighted_episodes(real, dynamics.members, episodes or usual_episodes(horizon))
    ordinary, (last, last_mass) = samples[0][0], samples[-1]
    groups = groups_of(count := len(ordinary.episodes))
    sums = FamilySums(solved, int(groups[-1]) + 1, shares)
    regrets, mistakes = np.zeros(count), np.zeros((horizon, count))
    for paths, mass in samples:
        for member, rows, step, states, ran in _steps(solved, paths.episodes):
            terms = sums.add(member, step, groups[rows], mass[step, rows], states, ran)
            if paths is ordinary:
                regrets[rows] += terms[np.arange(len(rows)), ran]
                mistakes[step, rows] = np.ptp(terms, axis=1)

    tally = sums.tally(f"{why}, so this is estimated from {count * len(samples)} rollouts of the env")
    mistake = float(np.median(mistakes, axis=1).mean())
    tally.stderr["cost"] = with_one_more_mistake(tally.stderr["cost"], regrets, mistake)
    discounts = max(member.discount for member in dynamics.problem.members) ** np.arange(horizon)
    warn_of_unresolved_errors(tally, dynamics.members, last, last_mass * shares[last.members], discounts)
    tally.warnings += (_KNOWS_THE_MEMBER,) * _knows_the_member(solved, sums)
    tally.warnings += real.drift()
    return tally

"""Add up a policy's totals on a family's bare env: by enumeration if that is possible, else by splitting."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from encsched_gym.model.family_view import FamilyView
from encsched_gym.policies.actor import Actor
from encsched_gym.progress import in_stages
from encsched_gym.scoring.enumeration import TooManyStatesError
from encsched_gym.scoring.family.estimates import FamilySums, moving
from encsched_gym.scoring.family.mixture import enumerate_mixture
from encsched_gym.scoring.family.tally import FamilyTally, mean_tally
from encsched_gym.scoring.sampling import count_populations, require_room_for, split_episodes
from encsched_gym.scoring.totals import exact_totals
from encsched_gym.solvers.family.solving import SolvedFamily

_LARGEST_FAMILY, _FEW_STATES = 8, 1000
"""All members together may have this many times `max_states`, or else this few each."""
_PARTICLES, _FEWEST_EACH, _USUAL_EACH = 8000, 2, 40


def _on_member(solved: SolvedFamily, member: int, actor: Actor) -> Actor:
    """The actor as it acts on that member's own observations."""
    if not isinstance(view := solved.dynamics.view, FamilyView):
        return actor
    return replace(actor, act=lambda seen, *rest: actor.act(view.shown_for(member, np.asarray(seen)), *rest))


def _member_by_member(solved: SolvedFamily, actor: Actor, max_states: int) -> FamilyTally | None:
    members, tallies = solved.dynamics.members, []
    most = min(max_states, max(_LARGEST_FAMILY * max_states // len(members), _FEW_STATES))
    for member, method in in_stages(solved.in_turn(), "scoring member", len(members)):
        if (tally := exact_totals(members[member], _on_member(solved, member, actor), method, most)) is None:
            return None
        tallies.append(tally)
    return mean_tally(solved, tallies)


def _sampled(solved: SolvedFamily, actor: Actor, episodes: int | None, seed: int | None) -> FamilyTally:
    """Each member gets the same number of particles."""
    members, generator = len(solved.members), np.random.default_rng(seed)
    each = (
        max(_PARTICLES // members, _USUAL_EACH)
        if episodes is None
        else max(episodes // members, _FEWEST_EACH)
    )
    require_room_for(each if episodes is None else episodes, solved.dynamics.members[0], actor)
    sums = FamilySums(solved, count_populations(each), solved.dynamics.weights)
    for member, _ in in_stages(solved.in_turn(), "sampling member", members):
        dynamics, own_actor = moving(solved, member), _on_member(solved, member, actor)
        first = dynamics.draw_starts(each, generator)
        steps = split_episodes(dynamics, dynamics, own_actor, first, solved.dynamics.horizon, generator)
        for step, found in enumerate(steps):
            sums.add(member, step, found.populations, found.weights, found.states, found.actions)
    return sums.tally(
        f"the policy cannot be enumerated, so this is estimated from {each * members} weighted episodes"
    )


def family_totals(
    solved: SolvedFamily, actor: Actor, max_states: int, episodes: int | None, seed: int | None
) -> FamilyTally:
    if solved.bayes is not None:
        with suppress(TooManyStatesError):
            return enumerate_mixture(solved, actor, max_states)
    return _member_by_member(solved, actor, max_states) or _sampled(solved, actor, episodes, seed)

"""Exact evaluation where the member is not shown: carry the distribution forwards for all members at once.

A policy sees the same under every member, so one walk serves them all. Its weights are chances under the
*even* mixture of the M members. An episode's chance under member m alone is its weight times
M * likelihood[node, m], with the likelihoods scaled to sum to 1.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from encsched_gym.arrays import Floats, group_rows, number_rows
from encsched_gym.dynamics.link import arrive
from encsched_gym.evaluation.exact.forward import (
    MAX_TOTAL,
    Moves,
    StateDistribution,
    TooManyStatesError,
    add_moves,
    is_doomed,
    most_states,
    moves_of,
    regrets_of,
)
from encsched_gym.evaluation.kinds.family_tally import FamilyTally, mean_tally
from encsched_gym.evaluation.tally import Totals
from encsched_gym.policies.actor import Actor
from encsched_gym.progress import counted
from encsched_gym.solvers.family.solving import SolvedFamily
from encsched_gym.solvers.family.statistic import SufficientStatistic, TrackedMember


def _first(statistic: SufficientStatistic, moving: TrackedMember, actor: Actor) -> StateDistribution:
    dynamics = statistic.dynamics
    probabilities = dynamics.bob.stationary.T @ dynamics.eve.stationary / len(dynamics.members)
    states = moving.start(*np.nonzero(probabilities))
    return StateDistribution(states, actor.start(len(states)), probabilities[probabilities > 0])


def _next(
    statistic: SufficientStatistic, moving: TrackedMember, step: int, moves: Moves, likelihoods: Floats
) -> StateDistribution:
    """Episodes are merged where they agree in the state, the node, the last action and the memory."""
    dynamics, states, actions = statistic.dynamics, moves.states, moves.actions
    cases, examples = group_rows([states.node, actions, states.bob_channel, states.eve_channel])
    bob = dynamics.bob.probabilities[:, actions[examples], states.bob_channel[examples]]
    eve = dynamics.eve.probabilities[:, actions[examples], states.eve_channel[examples]]
    probabilities = np.einsum("cm,mcb,mce->cbe", likelihoods[states.node[examples]], bob, eve)[cases]
    source, bob_event, eve_event = np.nonzero(probabilities)

    bobs, eves = (states.bob_channel[source], bob_event), (states.eve_channel[source], eve_event)
    keys = [statistic.after(step, states.node[source], actions[source], bobs, eves), actions[source]]
    keys += [*arrive(states.bob_age[source], bob_event), *arrive(states.eve_age[source], eve_event)]
    keys += [states.left[source] - moving.energy.price[actions[source]]]
    if moves.memory.size:
        keys.append(number_rows(moves.memory)[source])
    groups, examples = group_rows(keys)
    kept = source[examples]
    after = moving.advance(states.take(kept), actions[kept], bob_event[examples], eve_event[examples])
    weights = np.bincount(groups, moves.weights[source] * probabilities[probabilities > 0]).astype(
        float, copy=False
    )
    return StateDistribution(after, moves.memory[kept], weights)


def _by_member(moves: Moves, likelihoods: Floats) -> list[Moves]:
    """The distinct pairs of a full view's state and an action, with their chances under each member."""
    states = moves.states
    keys = [
        states.left,
        states.bob_channel,
        states.eve_channel,
        states.bob_age,
        states.eve_age,
        moves.actions,
    ]
    pairs, examples = group_rows(keys)
    by_node = csr_array((moves.weights, (pairs, states.node)), (len(examples), len(likelihoods)))
    distinct = Moves(states.take(examples), moves.actions[examples], np.empty(0), np.empty(0))
    return [replace(distinct, weights=own) for own in likelihoods.shape[1] * (by_node @ likelihoods).T]


def enumerate_mixture(solved: SolvedFamily, actor: Actor, max_states: float | None) -> FamilyTally:
    """Raises TooManyStatesError, unless `max_states` is None."""
    assert solved.bayes is not None
    dynamics, statistic = solved.dynamics, solved.bayes.statistic
    moving = TrackedMember(dynamics.problem.members[0], statistic)  # members differ only in the probabilities
    tallies = [Totals(0.0, 0.0, np.zeros(dynamics.actions)) for _ in dynamics.members]
    spread, own_regrets, regret, total = _first(statistic, moving, actor), np.zeros(len(tallies)), 0.0, 0
    limit = np.inf if max_states is None else most_states(spread, max_states)
    memories = 1
    for step in counted(range(dynamics.horizon), dynamics.horizon):
        total += len(spread.weights)
        if len(spread.weights) > limit or total > MAX_TOTAL * limit:
            raise TooManyStatesError
        moves, likelihoods = moves_of(moving, actor, spread), statistic.likelihoods(step)
        if (
            moves.memory.size
        ):  # the states' own growth slows down, but a recurrent policy's memories' does not
            before, memories = memories, int(number_rows(moves.memory).max()) + 1
            if is_doomed(before, memories, dynamics.horizon - step - 1, limit):
                raise TooManyStatesError
        discount = moving.problem.discount**step
        real_share = len(tallies) * (likelihoods @ dynamics.weights)[moves.states.node]
        advantages = solved.bayes.advantages(step, moves.states)[np.arange(len(moves.actions)), moves.actions]
        regret += discount * moves.mean(real_share * advantages)
        for member, own in enumerate(_by_member(moves, likelihoods)):
            add_moves(tallies[member], dynamics.members[member], discount, own)
            own_regrets[member] += discount * own.mean(
                regrets_of(solved.members[member], step, own.states, own.actions)
            )
        if step + 1 < dynamics.horizon:
            spread = _next(statistic, moving, step, moves, likelihoods)
    with_regrets = [
        replace(tally, regret=own) for tally, own in zip(tallies, own_regrets.tolist(), strict=True)
    ]
    return replace(mean_tally(solved, with_regrets), regret=regret)

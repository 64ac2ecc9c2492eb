"""Exact evaluation where the member is not shown: carry the distribution forwards for all members at once.

A policy sees the same under every member, so one walk serves them all. Its weights are chances under the
*even* mixture of the M members. An episode's chance under member m alone is its weight times
M * likelihood[node, m], with the likelihoods scaled to sum to 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from encsched_gym.arrays import Floats, group_rows, number_rows
from encsched_gym.dynamics.link import arrive
from encsched_gym.estimation.totals import Sums, Totals
from encsched_gym.estimation.visits import Visits
from encsched_gym.evaluation.exact.forward import (
    MAX_TOTAL,
    StateDistribution,
    TooManyStatesError,
    is_doomed,
    most_states,
    visits_of,
)
from encsched_gym.policies.actor import Actor
from encsched_gym.progress import counted
from encsched_gym.solvers.family.solving import SolvedFamily
from encsched_gym.solvers.family.statistic import SufficientStatistic, TrackedMember


def _first(statistic: SufficientStatistic, moving: TrackedMember, actor: Actor) -> StateDistribution:
    dynamics = statistic.dynamics
    probabilities = dynamics.bob.stationary.T @ dynamics.eve.stationary / len(dynamics.members)
    states = moving.start(*np.nonzero(probabilities))
    return StateDistribution(states, actor.start(len(states)), probabilities[probabilities > 0])


def _next(statistic: SufficientStatistic, moving: TrackedMember, visits: Visits) -> StateDistribution:
    """Episodes are merged where they agree in the state, the node, the last action and the memory."""
    dynamics, states, actions = statistic.dynamics, visits.states, visits.actions
    step, likelihoods = visits.step, statistic.likelihoods(visits.step)
    cases, examples = group_rows([states.node, actions, states.bob_channel, states.eve_channel])
    bob = dynamics.bob.probabilities[:, actions[examples], states.bob_channel[examples]]
    eve = dynamics.eve.probabilities[:, actions[examples], states.eve_channel[examples]]
    probabilities = np.einsum("cm,mcb,mce->cbe", likelihoods[states.node[examples]], bob, eve)[cases]
    source, bob_event, eve_event = np.nonzero(probabilities)

    bobs, eves = (states.bob_channel[source], bob_event), (states.eve_channel[source], eve_event)
    keys = [statistic.after(step, states.node[source], actions[source], bobs, eves), actions[source]]
    keys += [*arrive(states.bob_age[source], bob_event), *arrive(states.eve_age[source], eve_event)]
    keys += [states.left[source] - moving.energy.price[actions[source]]]
    if visits.memory.size:
        keys.append(number_rows(visits.memory)[source])
    groups, examples = group_rows(keys)
    kept = source[examples]
    after = moving.advance(states.take(kept), actions[kept], bob_event[examples], eve_event[examples])
    weights = np.bincount(groups, visits.weights[source] * probabilities[probabilities > 0]).astype(
        float, copy=False
    )
    return StateDistribution(after, visits.memory[kept], weights)


def _by_member(visits: Visits, likelihoods: Floats) -> list[Visits]:
    """The distinct pairs of a full view's state and an action, with their chances under each member."""
    states = visits.states
    keys = [
        states.left,
        states.bob_channel,
        states.eve_channel,
        states.bob_age,
        states.eve_age,
        visits.actions,
    ]
    pairs, examples = group_rows(keys)
    by_node = csr_array((visits.weights, (pairs, states.node)), (len(examples), len(likelihoods)))
    distinct = Visits(visits.step, states.take(examples), visits.actions[examples], np.empty(0))
    return [replace(distinct, weights=own) for own in likelihoods.shape[1] * (by_node @ likelihoods).T]


@dataclass(frozen=True, eq=False)
class _EvenMixture:
    """An `Estimator` of the visits under the even mixture."""

    statistic: SufficientStatistic
    actor: Actor
    max_states: int | None
    groups = 1
    shares = np.ones(1)

    @property
    def steps(self) -> int:
        return self.statistic.dynamics.horizon

    def __iter__(self) -> Iterator[Visits]:
        statistic, actor, max_states, horizon = self.statistic, self.actor, self.max_states, self.steps
        moving = TrackedMember(
            statistic.dynamics.problem.members[0], statistic
        )  # members differ only in chances
        distribution, total, memories = _first(statistic, moving, actor), 0, 1
        limit = np.inf if max_states is None else most_states(distribution, max_states)
        for step in counted(range(horizon), horizon):
            total += len(distribution.weights)
            if len(distribution.weights) > limit or total > MAX_TOTAL * limit:
                raise TooManyStatesError
            visits = visits_of(moving, actor, step, distribution)
            if visits.memory.size:  # states grow ever more slowly, but a recurrent policy's memories do not
                before, memories = memories, int(number_rows(visits.memory).max()) + 1
                if is_doomed(before, memories, horizon - step - 1, limit):
                    raise TooManyStatesError
            yield visits
            if step + 1 < horizon:
                distribution = _next(statistic, moving, visits)


def enumerate_mixture(
    solved: SolvedFamily, actor: Actor, max_states: int | None
) -> tuple[list[Totals], float]:
    """Each member's totals against its own optimum, and the regret to the Bayes optimum.

    Raises TooManyStatesError, unless `max_states` is None.
    """
    assert solved.bayes is not None
    dynamics, mixture = solved.dynamics, _EvenMixture(solved.bayes.statistic, actor, max_states)
    by_member = [
        Sums(own, mixture, method) for own, method in zip(dynamics.members, solved.members, strict=True)
    ]
    regret = 0.0
    for visits in mixture:
        likelihoods = mixture.statistic.likelihoods(visits.step)
        real_share = len(by_member) * (likelihoods @ dynamics.weights)[visits.states.node]
        regret += dynamics.discount**visits.step * float(
            visits.sum(real_share * solved.bayes.regrets(visits))[0]
        )
        for sums, own in zip(by_member, _by_member(visits, likelihoods), strict=True):
            sums.add(own)
    return [sums.totals() for sums in by_member], regret

"""The Bayes optimum of a family that is not shown, by backward induction over states and posteriors.

With b the posterior at a node and s the full view's state,

    V_k(b, s) = min_a sum_m b[m] (cost_m(s, a) + discount * sum_events P_m(events | s, a) V_{k+1}(b', s')).

The posterior is all that the past says of the member, so no policy with memory does better.

Each member's cost is shaped by its own F_m (see `shaping`). The posterior is a martingale, so that takes
sum_m b[m] F_m(s) out of every V and changes no advantage. Round-off is tracked as in `exact`.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.visits import Visits
from encsched_gym.policy_types import trivial_policies
from encsched_gym.progress import backwards
from encsched_gym.solvers.bounds import Bounds
from encsched_gym.solvers.exact import Shaped, shape
from encsched_gym.solvers.family.backup import (
    Move,
    Transition,
    action_value,
    action_values,
    cells_of,
    stage_table,
)
from encsched_gym.solvers.family.statistic import SufficientStatistic, too_large

MAX_PAIRS = 7e7
"""Of a state and an action, or of a node and a member, over all steps."""
MAX_WORK = 1e9
"""Pairs of a state and an action, times the events that can follow."""
_LEAST_WORK = 2000
"""An operation on a small table takes as long as one on this many entries."""


def _require_room(dynamics: FamilyDynamics, nodes: list[int]) -> None:
    """`nodes` are the numbers at the first steps."""
    first = dynamics.members[0]
    channels, levels = first.bob.states * first.eve.states, first.energy.supply + 1
    by_channels = np.array(nodes, float) * levels * np.arange(1, len(nodes) + 1) ** 2
    pairs = max(dynamics.actions * channels * by_channels.sum(), len(dynamics.members) * sum(nodes))
    work = dynamics.actions * 4 * channels**2 * np.maximum(by_channels, _LEAST_WORK).sum()
    if pairs > MAX_PAIRS or work > MAX_WORK:
        raise too_large(dynamics.horizon, len(nodes) - 1)


def _predicted(statistic: SufficientStatistic, step: int, posterior: Floats) -> Transition:
    dynamics, nodes = statistic.dynamics, np.arange(len(posterior))

    def transition(action: int, bob: Move, eve: Move) -> tuple[Floats, Ints]:
        by_member = dynamics.bob.probabilities[:, action, *bob] * dynamics.eve.probabilities[:, action, *eve]
        return posterior @ by_member, statistic.after(step, nodes, action, bob, eve)

    return transition


def _at_start(statistic: SufficientStatistic, table: Floats) -> float:
    """The mean of a table of step 0."""
    dynamics = statistic.dynamics
    probabilities = np.einsum(
        "m,mb,me->be", dynamics.weights, dynamics.bob.stationary, dynamics.eve.stationary
    )
    bob, eve = np.indices(probabilities.shape)
    return float((probabilities * table[statistic.first(bob, eve), -1, bob, eve, 0, 0]).sum())


@dataclass(frozen=True, eq=False)
class Bayes:
    """Its methods take states at `step` whose `node` is their node."""

    statistic: SufficientStatistic
    bounds: Bounds
    tables: list[Floats]
    """By step: the advantages [action, ...]."""

    def advantages(self, step: int, states: States) -> Floats:
        """[copy, action]: Q - V."""
        return np.moveaxis(self.tables[step], 0, -1)[cells_of(states)]

    def regrets(self, visits: Visits) -> Floats:
        return self.advantages(visits.step, visits.states)[np.arange(len(visits.actions)), visits.actions]

    def decide(self, step: int, states: States) -> Ints:
        return self.advantages(step, states).argmin(axis=1)

    @cached_property
    def trivial_regret(self) -> float:
        """The least sum of advantages among the constant policies and the uniformly random one."""
        return min(map(self._regret_of, trivial_policies(self.statistic.dynamics.actions)))

    def _regret_of(self, chances: Floats) -> float:
        statistic, first, later = self.statistic, self.statistic.dynamics.members[0], None
        for step, advantages in reversed(list(enumerate(self.tables))):
            transition = _predicted(statistic, step, statistic.posterior(step))
            taken = np.flatnonzero(chances).tolist()
            later = np.sum(
                [chances[a] * action_value(first, a, advantages, later, transition) for a in taken], 0
            )
        assert later is not None
        return _at_start(statistic, later)


def _stages(members: list[Shaped], step: int, posterior: Floats) -> tuple[Floats, Floats]:
    """The shaped stage costs under the posterior, and their sizes."""
    to_go, own = members[0].horizon - step, members[0].dynamics.costs
    bob = np.tensordot(posterior, [member.bob.excess(to_go, step + 1) for member in members], 1)
    eve = np.tensordot(posterior, [member.eve.excess(to_go, step + 1) for member in members], 1)
    return stage_table(bob, -eve, own), stage_table(bob, eve, np.abs(own))


def solve_bayes(dynamics: FamilyDynamics) -> Bayes:
    statistic = SufficientStatistic(dynamics, partial(_require_room, dynamics))
    members = [shape(member) for member in dynamics.members]
    first, value, size, tables, unclear = members[0], None, None, [], 0
    for step in backwards(dynamics.horizon):
        posterior = statistic.posterior(step)
        (costs, cost_sizes), transition = (
            _stages(members, step, posterior),
            _predicted(statistic, step, posterior),
        )
        q = np.stack(list(action_values(first.dynamics, costs, value, transition)))
        sizes = list(action_values(first.dynamics, cost_sizes, size, transition))
        value, size = q[0].copy(), sizes[0]
        for action in range(1, dynamics.actions):
            gain, error = value - q[action], first.slack * (size + sizes[action])
            is_unclear = (np.abs(gain) <= error) & (error > first.material)
            unclear += int(np.count_nonzero(is_unclear[:, dynamics.members[0].energy.price[action] :]))
            np.copyto(value, q[action], where=gain > error)
            np.copyto(size, sizes[action], where=gain > error)
        tables.append(np.maximum(q - value, 0, out=q))

    assert value is not None and size is not None
    undecided = (
        f"in {unclear} comparisons round-off cannot tell two actions apart, so the lower one was taken and "
        "regret there is not resolved; a shorter horizon avoids this"
    )
    bob, eve = dynamics.weights @ [
        (each.bob.baseline_at_start(), each.eve.baseline_at_start()) for each in members
    ]
    start = _at_start(statistic, value), _at_start(statistic, size)
    return Bayes(
        statistic, first.bounds_given(bob, eve, *start, undecided if unclear else None), tables[::-1]
    )

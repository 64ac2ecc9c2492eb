"""The exact optimum of a small network, by backward induction over joint states.

    V_k(s) = min over allocations a that fit of  sum_i c_i(s_i, a_i) + discount * E V_{k+1}(s')

A receiver that has no weight, or that no action affects, has the shaped cost 0. So it has no axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.visits import Visits
from encsched_gym.progress import backwards
from encsched_gym.solvers.network.costs import SensorCosts
from encsched_gym.solvers.network.open_loop import Requests
from encsched_gym.solvers.network.tables import Axes, all_allocations, look_ahead, rows_of

MAX_CELLS = 6e7
"""Pairs of a joint state and an allocation, over all steps."""


def _axes(dynamics: NetworkDynamics, step: int) -> Axes:
    """After the last step there is one state."""
    return Axes(dynamics, dynamics.matters & (step < dynamics.longest_episode), step)


def longest_horizon(dynamics: NetworkDynamics) -> int:
    """How much of the horizon fits."""
    if (allocations := all_allocations(dynamics.capacity)) is None:
        return 0
    log_ages = dynamics.matters.sum() * np.log(np.arange(1, dynamics.longest_episode + 1))
    log_states = np.logaddexp.accumulate(_axes(dynamics, 0).log_size + log_ages)
    return int((log_states <= np.log(MAX_CELLS / len(allocations))).sum())


def _discounted_mean(dynamics: NetworkDynamics, step: int, later: Floats, allocations: Ints) -> Floats:
    moves = _axes(dynamics, step).moves_to(_axes(dynamics, step + 1))
    return look_ahead(moves, dynamics.discount * later, allocations)


@dataclass(frozen=True, eq=False)
class Joint:
    """For each step: shaped values [cell], and advantages [allocation, cell]."""

    costs: SensorCosts
    allocations: Ints
    shaped_values: list[Floats]
    advantages: list[Floats]

    def _at_start(self, table: Floats) -> float:
        return float(_axes(self.costs.dynamics, 0).first_probabilities() @ table)

    def _cells(self, step: int, states: States) -> Ints:
        return _axes(self.costs.dynamics, step).cells(states)

    @property
    def size(self) -> float:
        """About the sum of the magnitudes of the terms that a regret is made of."""
        return self._at_start(np.abs(self.shaped_values[0]))

    @property
    def cost(self) -> float:
        return self.costs.baseline + self._at_start(self.shaped_values[0])

    def decide(self, step: int, states: States) -> Ints:
        """Of the allocations that are best to within round-off, the first."""
        cells = self._cells(step, states)
        round_off = self.costs.slack * np.abs(self.shaped_values[step][cells])
        return self.allocations[(self.advantages[step][:, cells] <= round_off).argmax(axis=0)]

    def values(self, step: int, states: States) -> Floats:
        return self.costs.baselines(step, states) + self.shaped_values[step][self._cells(step, states)]

    def regrets(self, visits: Visits) -> Floats:
        """[copy]: the advantage of the actions that run."""
        rows = rows_of(self.allocations, visits.actions)
        return self.advantages[visits.step][rows, self._cells(visits.step, visits.states)]

    def regret_of(self, cycle: Sequence[Requests]) -> float:
        """That of a policy that ignores the state: its advantages, summed backwards."""
        to_go = np.zeros(1)
        for step in reversed(range(len(self.advantages))):
            probabilities = cycle[step % len(cycle)].allocation_probabilities(self.allocations)
            rows = np.flatnonzero(probabilities)
            later = _discounted_mean(self.costs.dynamics, step, to_go, self.allocations[rows])
            later += self.advantages[step][rows]
            to_go = probabilities[rows] @ later
        return self._at_start(to_go)


def solve_joint(costs: SensorCosts) -> Joint:
    dynamics, allocations = costs.dynamics, all_allocations(costs.dynamics.capacity)
    assert allocations is not None
    values, advantages = [np.zeros(1)], []
    for step in backwards(dynamics.longest_episode):
        axes, q = _axes(dynamics, step), _discounted_mean(dynamics, step, values[-1], allocations)
        bob, eve = costs.bob[step], costs.eve[step]
        for row, allocation in zip(q, allocations, strict=True):
            row += axes.total([axes.on_axis(n, bob[n, a], eve[n, a]) for n, a in enumerate(allocation)])
        values.append(q.min(axis=0))
        q -= values[-1]
        advantages.append(q)
    return Joint(costs, allocations, values[:0:-1], advantages[::-1])

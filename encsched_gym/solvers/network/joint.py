"""The exact optimum of a small network, by backward induction over joint states.

    V_k(s) = min over allocations a that fit of  sum_i c_i(s_i, a_i) + discount * E V_{k+1}(s')

A table has an axis per sensor, flattened. The sensors move independently, so the expectation is taken one
axis at a time, and allocations that begin alike share that work.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.capacity import Capacity
from encsched_gym.dynamics.link import Link, arrive
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.visits import Visits
from encsched_gym.progress import backwards
from encsched_gym.solvers.network.costs import SensorCosts
from encsched_gym.solvers.network.open_loop import Requests

MAX_CELLS = 6e7
"""Pairs of a joint state and an allocation, over all steps."""
_MAX_ALLOCATIONS = 4096


def _allocations(capacity: Capacity) -> Ints | None:
    """[allocation, sensor]: all that fit, in lexical order. None if they are too many."""
    sensors, actions = capacity.price.shape
    if sensors * np.log2(max(actions, 2)) > 62:  # they are numbered as whole numbers
        return None
    found, spent = np.zeros((1, 0), np.intp), np.zeros(1, np.intp)
    for prices in capacity.price:
        rows, action = np.nonzero(spent[:, None] + prices <= capacity.supply)
        found, spent = np.column_stack([found[rows], action]), spent[rows] + prices[action]
        if len(found) > _MAX_ALLOCATIONS:
            return None
    return found


def log_states(dynamics: NetworkDynamics) -> Floats:
    """[step]: the logarithm of the number of joint states."""
    channels = np.log(dynamics.bob.states * dynamics.eve.states).sum()
    return channels + 2 * len(dynamics.sensors) * np.log(np.arange(1, dynamics.horizon + 1))


def longest_horizon(dynamics: NetworkDynamics) -> int:
    """How much of the horizon fits."""
    if (allocations := _allocations(dynamics.capacity)) is None:
        return 0
    return int((np.logaddexp.accumulate(log_states(dynamics)) <= np.log(MAX_CELLS / len(allocations))).sum())


def _receiver_moves(link: Link, action: int, ages: int) -> sparse.csr_array:
    """From a channel's state and an age below `ages`, to those of the next step."""
    channel, age, event = np.indices((link.states, ages, 2 * link.states)).reshape(3, -1)
    next_age, next_channel = arrive(age, event)
    places = channel * ages + age, next_channel * (ages + 1) + next_age
    shape = link.states * ages, link.states * (ages + 1)
    return sparse.csr_array((link.probabilities[action, channel, event], places), shape=shape)


def _sensor_moves(sensor: ProblemDynamics, action: int, ages: int) -> sparse.csr_array:
    bob, eve = (_receiver_moves(link, action, ages) for link in (sensor.bob, sensor.eve))
    return sparse.kron(bob, eve, "csr")


def _cells(dynamics: NetworkDynamics, step: int, states: States) -> Ints:
    """[copy]: the place in a table. A sensor's axis runs over Bob's channel and age, then Eve's."""
    cells, ages = np.zeros(len(states), np.intp), step + 1
    for n, sensor in enumerate(dynamics.sensors):
        cells = (cells * sensor.bob.states + states.bob_channel[:, n]) * ages + states.bob_age[:, n]
        cells = (cells * sensor.eve.states + states.eve_channel[:, n]) * ages + states.eve_age[:, n]
    return cells


def _first_probabilities(dynamics: NetworkDynamics) -> Floats:
    probabilities = np.ones(1)
    for sensor in dynamics.sensors:
        probabilities = np.kron(probabilities, np.kron(sensor.bob.stationary, sensor.eve.stationary))
    return probabilities


def _look_ahead(
    costs: SensorCosts, step: int, later: Floats | None, allocations: Ints, *, with_costs: bool
) -> Floats:
    """[allocation, cell]: the discounted mean of the table `later`, and perhaps the stage's cost."""
    dynamics, ages = costs.dynamics, step + 1
    tables = {(): np.zeros(1) if later is None else dynamics.problem.discount * later}
    for n, sensor in enumerate(dynamics.sensors):
        moves, stage = [], []
        for action in range(dynamics.actions):
            bob = costs.bob[step][n, action, : sensor.bob.states]
            eve = costs.eve[step][n, action, : sensor.eve.states]
            stage.append(np.add.outer(bob, eve).reshape(-1, 1) * with_costs)
            to_the_end = sparse.csr_array(np.ones(stage[-1].shape))  # after the last step there is one state
            moves.append(to_the_end if later is None else _sensor_moves(sensor, action, ages))
        # This sensor's axis is the first. Transposing makes it the last, and the next sensor's the first.
        tables = {
            (*begun, action): (
                moves[action] @ tables[tuple(begun)].reshape(moves[action].shape[1], -1) + stage[action]
            ).T.ravel()
            for *begun, action in np.unique(allocations[:, : n + 1], axis=0).tolist()
        }
    return np.stack(list(tables.values()))


@dataclass(frozen=True, eq=False)
class Joint:
    """For each step: shaped values [cell], and advantages [allocation, cell]."""

    costs: SensorCosts
    allocations: Ints
    shaped_values: list[Floats]
    advantages: list[Floats]

    @property
    def size(self) -> float:
        """About the sum of the magnitudes of the terms that a regret is made of."""
        return float(_first_probabilities(self.costs.dynamics) @ np.abs(self.shaped_values[0]))

    @property
    def cost(self) -> float:
        return self.costs.baseline + float(_first_probabilities(self.costs.dynamics) @ self.shaped_values[0])

    def decide(self, step: int, states: States) -> Ints:
        """Of the allocations that are best to within round-off, the first."""
        cells = _cells(self.costs.dynamics, step, states)
        is_best = self.advantages[step][:, cells] <= self.costs.slack * np.abs(
            self.shaped_values[step][cells]
        )
        return self.allocations[is_best.argmax(axis=0)]

    def values(self, step: int, states: States) -> Floats:
        return (
            self.costs.baselines(step, states)
            + self.shaped_values[step][_cells(self.costs.dynamics, step, states)]
        )

    def regrets(self, visits: Visits) -> Floats:
        """[copy]: the advantage of the actions that run."""
        dynamics = self.costs.dynamics
        digits = dynamics.actions ** dynamics.each[::-1]
        rows = np.searchsorted(self.allocations @ digits, visits.actions @ digits)
        return self.advantages[visits.step][rows, _cells(dynamics, visits.step, visits.states)]

    def regret_of(self, requests: Requests) -> float:
        """That of a policy that ignores the state: its advantages, summed backwards."""
        probabilities = requests.allocation_probabilities(self.costs.dynamics.capacity, self.allocations)
        rows, to_go = np.flatnonzero(probabilities), None
        for step in reversed(range(len(self.advantages))):
            later = _look_ahead(self.costs, step, to_go, self.allocations[rows], with_costs=False)
            later += self.advantages[step][rows]
            to_go = probabilities[rows] @ later
        return float(_first_probabilities(self.costs.dynamics) @ np.asarray(to_go))


def solve_joint(costs: SensorCosts) -> Joint:
    allocations = _allocations(costs.dynamics.capacity)
    assert allocations is not None
    values: list[Floats] = []
    advantages = []
    for step in backwards(costs.dynamics.horizon):
        q = _look_ahead(costs, step, values[-1] if values else None, allocations, with_costs=True)
        values.append(q.min(axis=0))
        q -= values[-1]
        advantages.append(q)
    return Joint(costs, allocations, values[::-1], advantages[::-1])

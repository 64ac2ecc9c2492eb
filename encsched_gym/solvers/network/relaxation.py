"""The lower bound: put a price on energy in place of the capacity, and let each sensor act alone.

Let price_k >= 0, and let V_i be sensor i's optimum when its energy at step k costs price_k more. With
advantages A_i = Q_i - V_i >= 0, any policy that keeps to the capacity has

    its cost + E sum_k price_k * energy used  =  sum_i V_i + E sum_k sum_i A_i,

because each sensor's advantages telescope whatever chooses its actions. Subtract the price of the whole
capacity from both sides, and with  bound = sum_i V_i - capacity * sum_k price_k,

    its cost - bound  =  E sum_k [ sum_i A_i + price_k * unused capacity ]  >=  0.

Every sum over k is discounted. This holds for any prices; `prices` finds the best.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats, Ints, SmallInts
from encsched_gym.compiling import compiled
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.visits import Visits
from encsched_gym.solvers.network.costs import SensorCosts
from encsched_gym.solvers.network.kernels import add_expected, back_up, push
from encsched_gym.solvers.network.open_loop import Requests


def _channel_states(dynamics: NetworkDynamics) -> Ints:
    return np.column_stack([dynamics.bob.states, dynamics.eve.states])


def _first_mass(dynamics: NetworkDynamics) -> Floats:
    return np.einsum("ni,nj->nij", dynamics.bob.stationary, dynamics.eve.stationary)[..., None, None].copy()


def _push(costs: SensorCosts, mass: Floats, choice: SmallInts) -> tuple[Floats, Floats]:
    dynamics = costs.dynamics
    links = dynamics.bob.probabilities, dynamics.eve.probabilities
    later, shares = compiled(push)(mass, choice, *links, _channel_states(dynamics))
    return later if costs.has_eves_ages else later.sum(axis=-1, keepdims=True), shares


@dataclass(frozen=True, eq=False)
class LagrangianRelaxation:
    """The sensors' separate optima at some prices [step], with the tables of `kernels` for each step."""

    costs: SensorCosts
    prices: Floats
    q: list[Floats]
    choices: list[SmallInts]

    @cached_property
    def first_values(self) -> Floats:
        """[sensor]: V, shaped."""
        return (_first_mass(self.costs.dynamics) * self.q[0].min(axis=0)).sum(axis=(1, 2, 3, 4))

    @cached_property
    def rent(self) -> float:
        """The price of the whole capacity."""
        dynamics = self.costs.dynamics
        return dynamics.problem.capacity * float(dynamics.discounts @ self.prices)

    @property
    def cost(self) -> float:
        """The bound."""
        return self.costs.baseline + float(self.first_values.sum()) - self.rent

    @property
    def size(self) -> float:
        """About the sum of the magnitudes of the terms that a regret is made of."""
        return float(np.abs(self.first_values).sum()) + self.rent

    def energy_used(self) -> Floats:
        """[sensor, step]: its expectation under the separate optima."""
        dynamics = self.costs.dynamics
        mass, used = _first_mass(dynamics), []
        for choice in self.choices:
            mass, shares = _push(self.costs, mass, choice)
            used.append((shares * dynamics.capacity.energy).sum(axis=1))
        return np.column_stack(used)

    def q_of(
        self, step: int, sensors: Ints, channels: Sequence[Ints] | Ints, ages: Sequence[Ints] | Ints
    ) -> Floats:
        """[action, ...], for these sensors with Bob's and Eve's channels and ages."""
        table, eve_age = self.q[step], ages[1] * self.costs.has_eves_ages
        place = np.ravel_multi_index((sensors, channels[0], channels[1], ages[0], eve_age), table.shape[1:])
        return table.reshape(len(table), -1).take(place, axis=1)

    def _q_at(self, step: int, states: States) -> Floats:
        """[action, copy, sensor]"""
        channels, ages = (states.bob_channel, states.eve_channel), (states.bob_age, states.eve_age)
        return self.q_of(step, self.costs.dynamics.each, channels, ages)

    def savings(self, step: int, states: States) -> Floats:
        """[action, copy, sensor]: what an action saves against action 0, if energy is priced only later."""
        q = self._q_at(step, states)
        return q[0] - q + self.prices[step] * self.costs.dynamics.capacity.energy.T[:, None]

    def values(self, step: int, states: States) -> Floats:
        """[copy]: the bound on the cost to go."""
        dynamics = self.costs.dynamics
        rent = dynamics.problem.capacity * (
            dynamics.discounts[: len(self.prices) - step] @ self.prices[step:]
        )
        return self.costs.baselines(step, states) + self._q_at(step, states).min(axis=0).sum(axis=1) - rent

    def regrets(self, visits: Visits) -> Floats:
        """[copy]: the step's term of cost - bound, for the actions that run."""
        dynamics, step, actions = self.costs.dynamics, visits.step, visits.actions
        q = self._q_at(step, visits.states)
        advantages = np.take_along_axis(q, actions[None], axis=0)[0] - q.min(axis=0)
        unused = dynamics.problem.capacity - dynamics.capacity.energy[dynamics.each, actions].sum(axis=1)
        return advantages.sum(axis=1) + self.prices[step] * np.maximum(unused, 0)

    def sensor_regrets(self, cycle: Sequence[Floats]) -> Floats:
        """[sensor]: the sum of its advantages, if its actions follow a cycle of shares [sensor, action]."""
        dynamics = self.costs.dynamics
        mass, total = _first_mass(dynamics), np.zeros(len(dynamics.sensors))
        for discount, q, shares in zip(dynamics.discounts, self.q, itertools.cycle(cycle), strict=False):
            best, later = q.min(axis=0), []
            for action in np.flatnonzero(shares.any(axis=0)):
                flow = mass * shares[:, action].reshape(-1, 1, 1, 1, 1)
                total += discount * (flow * np.where(flow > 0, q[action] - best, 0)).sum(axis=(1, 2, 3, 4))
                later.append(_push(self.costs, flow, np.full(flow.shape, action, np.int16))[0])
            mass = np.sum(later, axis=0)
        return total

    def regret_of(self, cycle: Sequence[Requests]) -> float:
        """cost - bound for a policy that ignores the state, exactly."""
        dynamics, shares = self.costs.dynamics, [requests.served_shares for requests in cycle]
        used = np.resize([(each * dynamics.capacity.energy).sum() for each in shares], len(self.prices))
        unused = np.maximum(dynamics.problem.capacity - used, 0)
        return float(self.sensor_regrets(shares).sum() + dynamics.discounts @ (self.prices * unused))


def at_prices(costs: SensorCosts, prices: Floats) -> LagrangianRelaxation:
    dynamics, states = costs.dynamics, _channel_states(costs.dynamics)
    ages, energy = len(prices) + 1, dynamics.capacity.energy[:, :, None, None]
    value, tables, choices = (
        np.zeros((len(states), *states.max(axis=0), ages, ages if costs.has_eves_ages else 1)),
        [],
        [],
    )
    for step in reversed(range(len(prices))):
        q, value, choice = compiled(back_up, add_expected)(
            costs.bob[step],
            costs.eve[step] + prices[step] * energy,
            dynamics.bob.probabilities,
            dynamics.eve.probabilities,
            states,
            dynamics.problem.discount,
            value if costs.has_eves_ages else value.repeat(2, axis=-1),
        )
        tables.append(q)
        choices.append(choice)
    return LagrangianRelaxation(costs, prices, tables[::-1], choices[::-1])

"""The lower bound of an endless network: one price on energy in place of the capacity.

Costs here are per step, as in `iteration`. Let g_i be sensor i's optimum when its energy costs `price` more.
A policy that keeps to the capacity pays at most price * capacity for it, so

    its cost  >=  sum_i g_i - price * capacity.

Each g_i is bounded below by the hopeful problem of `capping`, less the error that `certify` allows its
iteration. So the bound holds at any price and any caps, and only how high it gets depends on the search.

The bound is concave in the price, and its slope is the energy that the sensors use less the capacity. The
search keeps a price on either side of the top, and tries next where their tangents meet.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.compiling import compiled
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.progress import report
from encsched_gym.solvers.bounds import Goal
from encsched_gym.solvers.iteration import certify
from encsched_gym.solvers.network.endless.kernels import occupancy, relative_values
from encsched_gym.solvers.network.endless.sensors import Sensor
from encsched_gym.solvers.network.kernels import add_expected

_FIRST_CAP, _MOST_CELLS = 20, 400_000
_SHARE_FOR_ITERATING = 1 / 8
"""Of the tolerance."""
_ROUGHEST = 1e-3
"""The tolerance while the price is still far off."""
_SMALL_TABLE, _DAMPING_IF_SMALL, _DAMPING = 2000, 0.5, 0.1
"""Where only one age counts the best policy is nearly periodic, and needs more damping."""
_MOST_ROUNDS = 80


@dataclass(frozen=True, eq=False)
class PricedSensor:
    """One sensor's hopeful problem at some price. Its tables are those of `kernels`."""

    values: Floats
    """Relative values h."""
    changes: Floats
    """[action, ...]: discount * E h(next state) - h(state)."""
    mass: Floats
    at_start: float
    least: float
    """No policy has a lower priced cost."""
    energy: float
    """What the best policy uses."""
    cap_losses: Floats
    """[receiver]: about how much each cap lowers `least`."""

    @property
    def caps(self) -> Ints:
        return np.array(self.values.shape[2:]) - 1


def _solve_capped(
    sensor: Sensor, energy: Floats, price: float, start: tuple[Floats, Floats], tolerance: float
) -> PricedSensor:
    """From earlier values and an earlier occupancy, whose shape gives the caps."""
    own, (values, mass) = sensor.dynamics, start
    bob_cap, eve_cap = values.shape[2] - 1, values.shape[3] - 1
    bob_costs, eve_costs = sensor.hopeful_costs(bob_cap, eve_cap)
    costs = (bob_costs + price * energy[:, None, None])[:, :, None, :, None] + eve_costs[:, None, :, None, :]
    bob_errors, eve_errors = (
        sensor.bob.errors(bob_cap, premium=False),
        sensor.eve.errors(eve_cap, premium=True),
    )
    weight = own.unit + bob_errors[:, None] + eve_errors
    links, first = (
        (own.bob.probabilities, own.eve.probabilities),
        np.outer(own.bob.stationary, own.eve.stationary),
    )
    damping, close = (
        _DAMPING_IF_SMALL if values.size < _SMALL_TABLE else _DAMPING,
        _SHARE_FOR_ITERATING * tolerance,
    )

    q = compiled(relative_values, add_expected)(costs, *links, own.discount, values, weight, damping, close)
    backed_up, choice = q.min(axis=0), q.argmin(axis=0)
    drift, at_start = float((backed_up - values).flat[0]), float((first * values[:, :, 0, 0]).sum())
    estimate, sizes = drift + (1 - own.discount) * at_start, np.abs(backed_up) + np.abs(values)
    error = certify(np.abs(backed_up - values - drift), sizes, weight, estimate, sensor.offset(eve_cap))

    compiled(occupancy)(choice, *links, own.discount, first, mass, weight, damping, close * own.unit)
    # Bob's error would go on growing for some of the cap's length. Eve is charged her premium.
    bob_growth = np.diff(sensor.bob.errors(bob_cap + 1, premium=False))[-1] * bob_cap
    eve_premium = eve_errors[-1] - sensor.eve.errors(eve_cap, premium=False)[-1]
    losses = np.array([mass[:, :, -1].sum() * bob_growth, mass[..., -1].sum() * eve_premium])
    used = float((mass * energy[choice]).sum())
    return PricedSensor(values, q - costs - values, mass, at_start, estimate - error, used, losses)


def _solve(
    sensor: Sensor, energy: Floats, price: float, before: PricedSensor | None, tolerance: float
) -> PricedSensor:
    """Raise the caps until they lose little, or can rise no more."""
    own = sensor.dynamics
    if before is None:
        ages = [
            min(_FIRST_CAP, own.longest_episode // 2) * bool(side.weight) + 1
            for side in (sensor.bob, sensor.eve)
        ]
        values, mass = np.zeros((2, own.bob.states, own.eve.states, *ages))
        mass[:, :, 0, 0] = np.outer(own.bob.stationary, own.eve.stationary)
    else:
        values, mass = before.values.copy(), before.mass.copy()
    while True:
        found = _solve_capped(sensor, energy, price, (values, mass), tolerance)
        more = (found.cap_losses > tolerance * own.unit) * (found.caps // 2 + 1)
        if not more.any():
            return found
        more = np.minimum(more, np.maximum(own.longest_episode - 1 - found.caps, 0))
        if not more.any() or values.size > _MOST_CELLS:
            return found
        padding = [(0, 0), (0, 0), (0, more[0]), (0, more[1])]
        values, mass = np.pad(values, padding, "edge"), np.pad(mass, padding)


@dataclass(frozen=True, eq=False)
class EndlessRelaxation:
    """The sensors' separate optima at one price."""

    dynamics: NetworkDynamics
    price: float
    sensors: list[PricedSensor]

    @cached_property
    def bound(self) -> float:
        """Per step."""
        return sum(each.least for each in self.sensors) - self.price * self._usable

    @cached_property
    def slope(self) -> float:
        return sum(each.energy for each in self.sensors) - self._usable

    @property
    def _usable(self) -> float:
        return self.dynamics.capacity.supply * self.dynamics.capacity.unit

    @cached_property
    def caps(self) -> Ints:
        """[receiver, sensor]"""
        return np.array([each.caps for each in self.sensors]).T

    @property
    def at_start(self) -> float:
        return sum(each.at_start for each in self.sensors)

    @cached_property
    def _flat(self) -> tuple[Ints, Floats, Floats]:
        """All sensors' tables end to end: where each begins, the values, and the changes [action, cell]."""
        starts = np.cumsum([0, *(each.values.size for each in self.sensors[:-1])])
        changes = np.hstack([each.changes.reshape(self.dynamics.actions, -1) for each in self.sensors])
        return starts, np.concatenate([each.values.ravel() for each in self.sensors]), changes

    def _cells(self, states: States) -> Ints:
        """[copy, sensor]"""
        bob_caps, eve_caps = self.caps
        cells = states.bob_channel * self.dynamics.eve.states + states.eve_channel
        cells = cells * (bob_caps + 1) + np.minimum(states.bob_age, bob_caps)
        return self._flat[0] + cells * (eve_caps + 1) + np.minimum(states.eve_age, eve_caps)

    def values(self, states: States) -> Floats:
        """[copy]: h, summed over the sensors."""
        return self._flat[1][self._cells(states)].sum(axis=1)

    def changes(self, states: States, actions: Ints) -> Floats:
        """[copy]: discount * E h(next state) - h(state)."""
        return self._flat[2][actions, self._cells(states)].sum(axis=1)

    def savings(self, step: int, states: States) -> Floats:
        """[action, copy, sensor]: what an action saves against action 0, if energy is priced only later."""
        actions = np.arange(self.dynamics.actions)[:, None, None]
        q = self.dynamics.sensor_costs(actions, self.dynamics.errors(states, actions))
        q += self._flat[2].take(self._cells(states), axis=1)
        return q[0] - q


def _where_tangents_meet(low: EndlessRelaxation, high: EndlessRelaxation) -> tuple[float, float]:
    """The price, and the height."""
    rise = high.bound - low.bound - high.slope * (high.price - low.price)
    step = float(np.clip(rise / (low.slope - high.slope), 0, high.price - low.price))
    return low.price + step, low.bound + low.slope * step


def best_price(
    dynamics: NetworkDynamics, sensors: list[Sensor], goal: Goal
) -> tuple[EndlessRelaxation, str | None]:
    """With the limit that stopped the search short of its goal, if one did."""
    energies, size = dynamics.capacity.energy, dynamics.unit * len(sensors)

    def at(price: float, near: EndlessRelaxation | None, tolerance: float) -> EndlessRelaxation:
        solved: list[PricedSensor] = []
        for index, (sensor, energy) in enumerate(zip(sensors, energies, strict=True)):
            report(f"sensor {index + 1} of {len(sensors)} at the price {price:.6g}")
            solved.append(
                _solve(sensor, energy, price, None if near is None else near.sensors[index], tolerance)
            )
        return EndlessRelaxation(dynamics, price, solved)

    def top(first: EndlessRelaxation, step: float, tolerance: float) -> EndlessRelaxation:
        """Climb with steps that double until the slope turns, and then narrow in."""
        best, low, high = first, None, None
        for _ in range(_MOST_ROUNDS):
            low, high = (first, high) if first.slope > 0 else (low, first)
            if goal.is_overdue or (high is not None and (high.price == 0 or high.slope == 0)):
                break
            if low is None or high is None:
                price, step = max(first.price + step * np.sign(first.slope), 0.0), 2 * step
            else:
                price, height = _where_tangents_meet(low, high)
                if height - best.bound <= tolerance * size or not low.price < price < high.price:
                    break
            first = at(price, first, tolerance)
            best = max(best, first, key=lambda each: each.bound)
        return best

    rough = max(_ROUGHEST, goal.tolerance)
    near = top(at(0.0, None, rough), dynamics.unit / (energies.max() or 1.0) / 2, rough)
    if goal.is_overdue:
        return near, "time limit"
    best = top(at(near.price, near, goal.tolerance), (near.price or dynamics.unit) / 16, goal.tolerance)
    lost = sum(float(each.cap_losses.sum()) for each in best.sensors)
    return (
        best,
        "time limit" if goal.is_overdue else "size limit" if lost > 2 * goal.tolerance * size else None,
    )

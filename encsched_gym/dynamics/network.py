"""How a network moves, for any number of copies at once: its sensors' own tables, stacked.

Ages, channels, actions and events have a further axis, [copy, sensor].
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.capacity import count_capacity
from encsched_gym.dynamics.link import Links
from encsched_gym.dynamics.network_observations import NetworkView, network_states
from encsched_gym.dynamics.single import LARGEST_SAFE_ERROR, ProblemDynamics, dynamics_for
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError, unknown
from encsched_gym.problems.channels import MarkovChannel
from encsched_gym.problems.network import Network
from encsched_gym.problems.parts import label_of, naming, shared_action_names
from encsched_gym.problems.problem import Problem, has_eve

CONTROLS = ("actions", "priority")
_FIRST_AGES = 64
MAX_TABLE = 2e7
"""Entries in the largest table of a receiver's probabilities or errors."""


class NetworkDynamics:
    """The `Dynamics` of a network, from `network_dynamics`. `control` says what a policy's answers mean."""

    sees_bob = sees_eve = True
    weights: Floats = np.ones(1)

    def __init__(self, network: Network, sensors: Sequence[ProblemDynamics], control: str) -> None:
        self.problem, self.sensors, self.control = network, sensors, control
        self.horizon, self.discount = network.horizon, network.discount
        self.actions, self.capacity = sensors[0].actions, count_capacity(network)
        self.action_shape: tuple[int, ...] = (len(sensors),)
        self.view = NetworkView([sensor.view for sensor in sensors])
        self.costs = np.stack([sensor.costs for sensor in sensors])
        """[sensor, action]"""
        self.beta = np.array([sensor.beta for sensor in network.sensors])
        self.unit = float(np.mean([sensor.unit for sensor in sensors]))
        self.each = np.arange(len(sensors))
        """To index a table's first axis with."""
        self.by_age, self._oldest = self._errors_up_to(network.horizon or _FIRST_AGES)
        """[sensor, age]: t. In an endless network it grows with the ages that are asked about."""
        self.bob = Links([sensor.bob for sensor in sensors], self.by_age)
        self.eve = Links([sensor.eve for sensor in sensors], self._eves(self.by_age))

    def _errors_up_to(self, age: int) -> tuple[Floats, Ints]:
        """With each sensor's oldest age whose error is far from overflow. Older ones repeat that one's."""
        tables = [sensor.plant.errors(age) for sensor in self.sensors]
        if self.horizon is None:
            tables = [table[table < LARGEST_SAFE_ERROR] for table in tables]
        padded = [np.pad(table, (0, age + 1 - len(table)), "edge") for table in tables]
        return np.stack(padded), np.array([len(table) - 1 for table in tables])

    def _eves(self, by_age: Floats) -> Floats:
        return by_age * np.array([not _lacks_eve(sensor) for sensor in self.problem.sensors])[:, None]

    def cover(self, ages: Ints) -> None:
        """Extend an endless network's tables to a step from these ages [..., sensor]."""
        if ages.max() < self._oldest.min():
            return
        if (oldest := int(ages.max())) + 1 >= self.by_age.shape[1]:
            by_age, limits = self._errors_up_to(2 * oldest + _FIRST_AGES)
            self.bob.tabulate(by_age)
            self.eve.tabulate(self._eves(by_age))
            self.by_age, self._oldest = by_age, limits
        if (overflows := np.argwhere(ages >= self._oldest)).size:
            sensor = int(overflows[0, -1])
            raise LimitError(
                f"{self.label(sensor)}: a receiver's error overflows float64 beyond age "
                f"{self._oldest[sensor]}; use shorter episodes"
            )

    def label(self, sensor: int) -> str:
        return label_of("sensor", sensor, self.problem.sensors[sensor])

    @cached_property
    def longest_episode(self) -> int:
        return self.horizon or max(self.sensors, key=lambda sensor: sensor.plant.growth).longest_episode

    @cached_property
    def discounts(self) -> Floats:
        """[step], at a finite horizon."""
        return self.discount ** np.arange(self.longest_episode, dtype=float)

    @cached_property
    def matters(self) -> Bools:
        """[receiver, sensor]: whether it has a weight, and the actions differ in what reaches it."""
        varies = [[np.ptp(link.hit, axis=0).any() for link in links.each] for links in (self.bob, self.eve)]
        return np.array(varies) & (np.stack([self.beta, 1 - self.beta]) > 0)

    @property
    def members(self) -> tuple["NetworkDynamics"]:
        return (self,)

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        return shared_action_names(self.problem.sensors)

    @property
    def entries_per_copy(self) -> int:
        return self.sensors[0].entries_per_copy + 8 * len(self.view.names)

    @property
    def largest_costs(self) -> Floats:
        return self.by_age[:, 1:].sum(axis=0) + np.abs(self.costs).max(axis=1).sum()

    def start(self, bob_channel: Ints, eve_channel: Ints, member: Ints | None = None) -> States:
        bob_age, eve_age = np.zeros((2, *bob_channel.shape), np.intp)
        return network_states(np.zeros(len(bob_age), np.intp), (bob_age, eve_age, bob_channel, eve_channel))

    def draw_starts(self, copies: int, generator: np.random.Generator) -> States:
        sensors = np.broadcast_to(self.each, (copies, len(self.each)))
        return self.start(self.bob.draw_starts(sensors, generator), self.eve.draw_starts(sensors, generator))

    def masks(self, states: States) -> Bools:
        """[copy, sensor and action]: which actions fit the capacity on their own."""
        return np.tile(self.capacity.fits.ravel(), (len(states), 1))

    def afford(self, states: States, actions: Ints) -> Ints:
        return self.capacity.serve(actions)

    def events(self, states: States, actions: Ints, uniforms: Floats) -> tuple[Ints, Ints]:
        bob = self.bob.events(self.each, states.bob_channel, actions, uniforms[0])
        return bob, self.eve.events(self.each, states.eve_channel, actions, uniforms[1])

    def advance(self, states: States, actions: Ints, bob_event: Ints, eve_event: Ints) -> States:
        return states.after(bob_event, eve_event)

    def errors(self, states: States, actions: Ints) -> tuple[Floats, Floats]:
        if self.horizon is None:
            self.cover(np.maximum(states.bob_age, states.eve_age))
        bob = self.bob.expected[self.each, actions, states.bob_channel, states.bob_age]
        return bob, self.eve.expected[self.each, actions, states.eve_channel, states.eve_age]

    def sensor_costs(self, actions: Ints, errors: tuple[Floats, Floats]) -> Floats:
        """[..., sensor]: each one's part of `stage_cost`."""
        bob, eve = errors
        return self.beta * bob - (1 - self.beta) * eve + self.costs[self.each, actions]

    def stage_cost(self, states: States, actions: Ints, errors: tuple[Floats, Floats]) -> Floats:
        return self.sensor_costs(actions, errors).sum(axis=-1)


def _lacks_eve(sensor: Problem) -> bool:
    """In an endless network her age would be a clock, and her error would overflow, to no purpose."""
    return sensor.horizon is None and not has_eve(sensor)


def _as_run(sensor: Problem) -> Problem:
    """Where there is no Eve, a link that always delivers holds her age at 0."""
    if not _lacks_eve(sensor):
        return sensor
    return sensor.replace(eve_rate=1, actions=[replace(action, eve_factor=1) for action in sensor.actions])


def network_dynamics(network: Network, view: str = "full", control: str = CONTROLS[0]) -> NetworkDynamics:
    if view != "full":
        raise ValueError(f"a network has only the full view, got view={view!r}")
    if control not in CONTROLS:
        raise unknown("control", control, CONTROLS)
    if control == "priority" and (actions := len(network.sensors[0].actions)) != 2:
        raise ValueError(f'control="priority" needs two actions per sensor, and this network has {actions}')
    return _checked(network, control)


@lru_cache(maxsize=8)
def _checked(network: Network, control: str) -> NetworkDynamics:
    rates = [rate for sensor in network.sensors for rate in (sensor.bob_rate, sensor.eve_rate)]
    states = max(len(rate.rates) if isinstance(rate, MarkovChannel) else 1 for rate in rates)
    rows = len(network.sensors) * len(network.sensors[0].actions) * states
    if (size := rows * max(network.horizon or _FIRST_AGES, 6 * states)) > MAX_TABLE:
        raise LimitError(
            f"this network's sensors, actions, channel states and horizon need tables of {size:.3g} entries; "
            f"the limit is {MAX_TABLE:g}"
        )
    sensors = []
    for index, sensor in enumerate(network.sensors):
        with naming("sensor", index, sensor):
            sensors.append(dynamics_for(_as_run(sensor), "full"))
    return NetworkDynamics(network, sensors, control)

"""How a network moves, for any number of copies at once: its sensors' own tables, stacked.

Ages, channels, actions and events have a further axis, [copy, sensor].
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.capacity import count_capacity
from encsched_gym.dynamics.link import Links
from encsched_gym.dynamics.network_observations import NetworkView, network_states
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError, unknown
from encsched_gym.problems.channels import MarkovChannel
from encsched_gym.problems.network import Network
from encsched_gym.problems.parts import naming, shared_action_names

CONTROLS = ("actions", "priority")
MAX_TABLE = 2e7
"""Entries in the largest table of a receiver's probabilities or errors."""


class NetworkDynamics:
    """The `Dynamics` of a network, from `network_dynamics`. `control` says what a policy's answers mean."""

    sees_bob = sees_eve = True
    weights: Floats = np.ones(1)

    def __init__(self, network: Network, sensors: Sequence[ProblemDynamics], control: str) -> None:
        self.problem, self.sensors, self.control = network, sensors, control
        self.horizon = self.longest_episode = network.horizon
        self.actions, self.capacity = sensors[0].actions, count_capacity(network)
        self.action_shape: tuple[int, ...] = (len(sensors),)
        self.discount = network.discount
        self.discounts: Floats = network.discount ** np.arange(network.horizon, dtype=float)
        self.view = NetworkView([sensor.view for sensor in sensors])
        self.costs = np.stack([sensor.costs for sensor in sensors])
        """[sensor, action]"""
        self.beta = np.array([sensor.beta for sensor in network.sensors])
        self.by_age = np.stack([sensor.errors(network.horizon) for sensor in network.sensors])
        """[sensor, age]: t."""
        self.bob = Links([sensor.bob for sensor in sensors], self.by_age)
        self.eve = Links([sensor.eve for sensor in sensors], self.by_age)
        self.unit = float(np.mean([sensor.unit for sensor in sensors]))
        self.each = np.arange(len(sensors))
        """To index a table's first axis with."""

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
        bob = self.bob.expected[self.each, actions, states.bob_channel, states.bob_age]
        return bob, self.eve.expected[self.each, actions, states.eve_channel, states.eve_age]

    def stage_cost(self, states: States, actions: Ints, errors: tuple[Floats, Floats]) -> Floats:
        bob, eve = errors
        each = self.beta * bob - (1 - self.beta) * eve + self.costs[self.each, actions]
        return each.sum(axis=-1)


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
    if (size := rows * max(network.horizon, 6 * states)) > MAX_TABLE:
        raise LimitError(
            f"this network's sensors, actions, channel states and horizon need tables of {size:.3g} entries; "
            f"the limit is {MAX_TABLE:g}"
        )
    sensors = []
    for index, sensor in enumerate(network.sensors):
        with naming("sensor", index):
            sensors.append(dynamics_for(sensor, "full"))
    return NetworkDynamics(network, sensors, control)

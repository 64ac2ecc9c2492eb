"""How a network moves, for any number of copies at once: its sensors' own tables, stacked.

The methods are those of `ProblemDynamics`. Ages, channels, actions and events have a further axis, [copy,
sensor].
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints, stacked
from encsched_gym.dynamics.capacity import count_capacity
from encsched_gym.dynamics.link import Link, arrive, edges_of, proposal_probabilities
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


class Links:
    """One receiver's `Link` of every sensor. `errors` [sensor, age] is t.

    Channels with fewer states than the most are padded with states that never occur.
    """

    def __init__(self, links: Sequence[Link], errors: Floats) -> None:
        self.each, self._sensors = links, np.arange(len(links))
        self.states = np.array([link.states for link in links])
        self.stationary = stacked([link.stationary for link in links])
        self.probabilities = stacked([link.probabilities for link in links])
        """[sensor, action, channel, event]"""
        self.miss_chance = self.probabilities[..., 1::2].sum(axis=-1)
        self.edges = stacked([link.edges for link in links], np.inf)
        self.expected = stacked([link.expected_errors(t) for link, t in zip(links, errors, strict=True)])
        """[sensor, action, channel, age]: the expected error after a step."""

    @cached_property
    def _each_proposal(self) -> list[Floats]:
        return [proposal_probabilities(link) for link in self.each]

    @cached_property
    def proposal_probabilities(self) -> Floats:
        """[sensor, order, action, channel, event]"""
        return stacked(self._each_proposal)

    @cached_property
    def _proposal_edges(self) -> Floats:
        return stacked([edges_of(probabilities) for probabilities in self._each_proposal], np.inf)

    def draw_starts(self, copies: int, generator: np.random.Generator) -> Ints:
        if self.states.max() == 1:
            return np.zeros((copies, len(self.each)), np.intp)
        return (generator.random((copies, len(self.each), 1)) >= edges_of(self.stationary)).sum(axis=2)

    def events(self, channel: Ints, actions: Ints, uniforms: Floats, orders: Ints | None = None) -> Ints:
        """The events that uniform numbers give, by chance or to order."""
        if orders is None:
            edges = self.edges[self._sensors, actions, channel]
        else:
            edges = self._proposal_edges[self._sensors, orders, actions, channel]
        return (uniforms[..., None] >= edges).sum(axis=-1)

    def uniforms(self, channel: Ints, actions: Ints, events: Ints) -> Floats:
        """The least uniform numbers that give these events by chance."""
        return np.where(events > 0, self.edges[self._sensors, actions, channel, events - 1], 0)


class NetworkDynamics:
    """Get one from `network_dynamics`. `control` says what a policy's answers mean."""

    sees_bob = sees_eve = True

    def __init__(self, network: Network, sensors: Sequence[ProblemDynamics], control: str) -> None:
        self.problem, self.sensors, self.control = network, sensors, control
        self.horizon = self.longest_episode = network.horizon
        self.actions, self.capacity = sensors[0].actions, count_capacity(network)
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
        """The size of one sensor's ordinary stage cost."""
        self.each = np.arange(len(sensors))
        """To index a table's first axis with."""

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        return shared_action_names(self.problem.sensors)

    @property
    def entries_per_copy(self) -> int:
        return self.sensors[0].entries_per_copy + 8 * len(self.view.names)

    @property
    def largest_costs(self) -> Floats:
        """[step]: a bound on the size of its cost."""
        return self.by_age[:, 1:].sum(axis=0) + np.abs(self.costs).max(axis=1).sum()

    def start(self, bob_channel: Ints, eve_channel: Ints) -> States:
        bob_age, eve_age = np.zeros((2, *bob_channel.shape), np.intp)
        return network_states(np.zeros(len(bob_age), np.intp), (bob_age, eve_age, bob_channel, eve_channel))

    def draw_starts(self, copies: int, generator: np.random.Generator) -> States:
        return self.start(self.bob.draw_starts(copies, generator), self.eve.draw_starts(copies, generator))

    def masks(self, states: States) -> Bools:
        """[copy, sensor and action]: which actions fit the capacity on their own."""
        return np.tile(self.capacity.fits.ravel(), (len(states), 1))

    def afford(self, states: States, actions: Ints) -> Ints:
        """The actions that really run."""
        return self.capacity.serve(actions)

    def advance(self, states: States, actions: Ints, bob_event: Ints, eve_event: Ints) -> States:
        bob_age, bob_channel = arrive(states.bob_age, bob_event)
        eve_age, eve_channel = arrive(states.eve_age, eve_event)
        return replace(
            states,
            step=states.step + 1,
            bob_age=bob_age,
            bob_channel=bob_channel,
            eve_age=eve_age,
            eve_channel=eve_channel,
        )

    def errors(self, states: States, actions: Ints) -> tuple[Floats, Floats]:
        """Each sensor's expected errors for Bob and for Eve after `actions`."""
        bob = self.bob.expected[self.each, actions, states.bob_channel, states.bob_age]
        return bob, self.eve.expected[self.each, actions, states.eve_channel, states.eve_age]

    def stage_cost(self, bob_errors: Floats, eve_errors: Floats, actions: Ints) -> Floats:
        """[copy]: the sum over the sensors."""
        each = self.beta * bob_errors - (1 - self.beta) * eve_errors + self.costs[self.each, actions]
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

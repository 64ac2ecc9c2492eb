"""Many episodes of a network, stepped together, and the check of their actions."""

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Array, Bools, Floats, Ints
from encsched_gym.compiling import compiled
from encsched_gym.dynamics.link import arrive
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.envs.batch import Batch
from encsched_gym.envs.kernels import receive_all, serve
from encsched_gym.envs.settings import Settings


def requests(dynamics: NetworkDynamics, given: object, shape: tuple[int, ...]) -> Ints:
    """[copy, sensor]: an action for each. Priorities become the actions that they lead to."""
    try:
        values: Array = np.asarray(given)
    except ValueError:  # rows of different lengths
        values = np.empty(0)
    if values.shape != shape or values.dtype.kind not in "biuf":
        raise ValueError(f"the action must be a number per sensor, of shape {shape}; got {given!r}")
    values = values.reshape(-1, shape[-1])
    if dynamics.control == "priority":
        if not (is_wrong := np.isnan(values)).any():
            return dynamics.capacity.serve_by_priority(values.astype(float))
        rule = "a priority must be a number"
    elif values.dtype.kind != "f" and values.min() >= 0 and values.max() < dynamics.actions:
        return np.array(values, np.intp, order="C")
    elif not (is_wrong := ~np.isin(values, range(dynamics.actions))).any():
        return values.astype(np.intp, order="C")
    else:
        rule = f"an action must be a whole number from 0 to {dynamics.actions - 1}"
    copy, sensor = np.argwhere(is_wrong)[0]
    raise ValueError(f"sensor {sensor}: {rule}, got {values[copy, sensor]}")


def actions_that_run(dynamics: NetworkDynamics, given: object) -> Ints:
    """[1, sensor], for a single env."""
    return dynamics.capacity.serve(requests(dynamics, given, (len(dynamics.sensors),)))


def sensor_rewards(settings: Settings, before: States, actions: Ints, after: States) -> Floats:
    """[copy, sensor]"""
    dynamics = settings.dynamics
    assert isinstance(dynamics, NetworkDynamics)
    errors = dynamics.errors(before, actions)
    if settings.sampled:
        errors = dynamics.by_age[dynamics.each, after.bob_age], dynamics.by_age[dynamics.each, after.eve_age]
    return -dynamics.sensor_costs(actions, errors)


class NetworkBatch(Batch[NetworkDynamics]):
    _ran: Ints | None = None

    def check(self, actions: ArrayLike) -> Ints:
        return requests(self.dynamics, actions, (self.copies, len(self.dynamics.sensors)))

    def _advance(self, actions: Ints, generator: np.random.Generator, resting: Bools | None) -> Floats:
        dynamics, states, capacity = self.dynamics, self.states, self.dynamics.capacity
        rewards = compiled(serve)(capacity.price, capacity.supply, dynamics.costs, actions)
        uniforms = self._uniforms(actions, generator, resting)
        before = states.take(np.arange(len(states))) if self.settings.sensor_rewards else None
        if dynamics.horizon is None:
            dynamics.cover(np.maximum(states.bob_age, states.eve_age))
        actual = dynamics.by_age if self.settings.sampled else dynamics.by_age[:0]
        for links, weights, drawn, ages, channels in (
            (dynamics.bob, -dynamics.beta, uniforms[0], states.bob_age, states.bob_channel),
            (dynamics.eve, 1 - dynamics.beta, uniforms[1], states.eve_age, states.eve_channel),
        ):
            move = compiled(receive_all, arrive)
            move(links.edges, links.expected, actual, weights, actions, drawn, ages, channels, rewards)
        states.step[:] += 1
        self._ran = actions
        if before is not None:
            self.sensor_rewards = sensor_rewards(self.settings, before, actions, states)
        return rewards

    def _last_actions(self) -> Ints:
        return self.states.last_action if self._ran is None else self._ran

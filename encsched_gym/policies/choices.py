"""What a policy chooses from: one action, or in a network one for each sensor."""

import math
from dataclasses import dataclass

import gymnasium as gym
import numpy as np

from encsched_gym.model.arrays import Array, Floats, Ints
from encsched_gym.model.capacity import Capacity
from encsched_gym.model.kinds import AnyDynamics
from encsched_gym.model.network_dynamics import NetworkDynamics
from encsched_gym.policies.actor import choose


@dataclass(frozen=True, eq=False)
class Choices:
    """An actor's probabilities are flat, [copy, size]. A network's run sensor by sensor."""

    actions: int
    sensors: int | None = None
    """None for a single problem."""
    by_priority: Capacity | None = None
    """If the policy gives priorities, the capacity that turns them into actions."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.actions,) if self.sensors is None else (self.sensors, self.actions)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def certain(self, actions: Array) -> Floats:
        """The probabilities of taking just these."""
        return np.eye(self.actions)[actions].reshape(len(actions), -1)

    def likeliest(self, probabilities: Array) -> Ints:
        return probabilities.reshape(-1, *self.shape).argmax(axis=-1)

    def draw(self, probabilities: Array, generator: np.random.Generator) -> Ints:
        return choose(probabilities.reshape(-1, self.actions), generator).reshape(-1, *self.shape[:-1])


def choices_of(space: gym.Space, dynamics: AnyDynamics | None = None) -> Choices | None:
    """None unless the actions are numbered from 0, or are the priorities of these dynamics."""
    if isinstance(space, gym.spaces.Discrete):
        return Choices(int(space.n)) if space.start == 0 else None
    if not isinstance(dynamics, NetworkDynamics) or space.shape != (sensors := len(dynamics.sensors),):
        return None
    if dynamics.control == "priority":
        return Choices(2, sensors, dynamics.capacity) if isinstance(space, gym.spaces.Box) else None
    is_own = space == gym.spaces.MultiDiscrete([dynamics.actions] * sensors)
    return Choices(dynamics.actions, sensors) if is_own else None

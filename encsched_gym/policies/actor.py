"""One form for every policy: batched, explicit about memory, and answering in probabilities."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias, cast

import gymnasium as gym
import numpy as np

from encsched_gym.arrays import Array, Bools, Floats, Ints
from encsched_gym.dynamics.capacity import Capacity
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.policies.libraries import is_tensor

Observations: TypeAlias = Array | list
"""A row per copy. They are a list where a wrapper has made them something other than arrays."""


@dataclass(frozen=True, eq=False)
class Actor:
    """`act(observations, masks, memory)` returns probabilities [n, action] and the next memory [n, :]."""

    act: Callable[[Observations, Bools, Floats], tuple[Floats, Floats]]
    initial: Floats = field(default_factory=lambda: np.zeros(0))
    trusted: bool = False
    """Whether it is known to depend on nothing but its arguments."""
    batched: bool = True
    """Whether the policy behind it sees many observations in one call."""
    uses_masks: bool = False
    recent: int = 0
    """How many of the first columns of its memory hold only the last few observations."""

    def start(self, copies: int) -> Floats:
        return np.tile(self.initial, (copies, 1))


def fixed(probabilities: Floats) -> Actor:
    return Actor(lambda _, masks, memory: (np.broadcast_to(probabilities, masks.shape), memory), trusted=True)


def choose(probabilities: Floats, generator: np.random.Generator) -> Ints:
    """Draw an action from each row."""
    edges = probabilities.cumsum(axis=1)
    return (generator.random((len(edges), 1)) * edges[:, -1:] >= edges[:, :-1]).sum(axis=1)


def take(observations: Observations, rows: Ints) -> Observations:
    return [observations[row] for row in rows] if isinstance(observations, list) else observations[rows]


def collate(observations: Observations) -> Array:
    """Observations as a vector env gives them: one array, or a dict or tuple of them that stands for one."""
    if not isinstance(observations, list):
        return observations
    first = observations[0]
    if isinstance(first, Mapping):
        return cast(Array, {key: collate([item[key] for item in observations]) for key in first})
    if isinstance(first, tuple):
        return cast(Array, tuple(collate(list(parts)) for parts in zip(*observations, strict=True)))
    return sys.modules["torch"].stack(observations) if is_tensor(first) else np.asarray(observations)


def split(batch: object) -> Observations:
    """The inverse of `collate`."""
    if isinstance(batch, Mapping):
        return [dict(zip(batch, row, strict=True)) for row in zip(*map(split, batch.values()), strict=True)]
    if isinstance(batch, tuple):
        return list(zip(*map(split, batch), strict=True))
    return list(batch) if is_tensor(batch) else np.asarray(batch)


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

    def certain(self, actions: Ints) -> Floats:
        """The probabilities of taking just these."""
        return np.eye(self.actions).take(actions, axis=0).reshape(len(actions), -1)

    def likeliest(self, probabilities: Floats) -> Ints:
        return probabilities.reshape(-1, *self.shape).argmax(axis=-1)

    def draw(self, probabilities: Floats, generator: np.random.Generator) -> Ints:
        return choose(probabilities.reshape(-1, self.actions), generator).reshape(-1, *self.shape[:-1])


def choices_of(space: gym.Space, dynamics: Dynamics | None = None) -> Choices | None:
    """None unless the actions are numbered from 0, or are the priorities of these dynamics."""
    if isinstance(space, gym.spaces.Discrete):
        return Choices(int(space.n)) if space.start == 0 else None
    if not isinstance(dynamics, NetworkDynamics) or space.shape != (sensors := len(dynamics.sensors),):
        return None
    if dynamics.control == "priority":
        return Choices(2, sensors, dynamics.capacity) if isinstance(space, gym.spaces.Box) else None
    is_own = space == gym.spaces.MultiDiscrete([dynamics.actions] * sensors)
    return Choices(dynamics.actions, sensors) if is_own else None

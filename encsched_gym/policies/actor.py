"""One form for every policy: batched, explicit about memory, and answering in probabilities."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias, cast

import numpy as np

from encsched_gym.model.arrays import Array
from encsched_gym.policies.libraries import is_tensor

Observations: TypeAlias = Array | list
"""A row per copy. They are a list where a wrapper has made them something other than arrays."""


@dataclass(frozen=True, eq=False)
class Actor:
    """`act(observations, masks, memory)` returns probabilities [n, action] and the next memory [n, :]."""

    act: Callable[[Observations, Array, Array], tuple[Array, Array]]
    initial: Array = field(default_factory=lambda: np.zeros(0))
    trusted: bool = False
    """Whether it is known to depend on nothing but its arguments."""
    batched: bool = True
    """Whether the policy behind it sees many observations in one call."""
    uses_masks: bool = False
    recent: int = 0
    """How many of the first columns of its memory hold only the last few observations."""

    def start(self, copies: int) -> Array:
        return np.tile(self.initial, (copies, 1))


def fixed(probabilities: Array) -> Actor:
    return Actor(lambda _, masks, memory: (np.broadcast_to(probabilities, masks.shape), memory), trusted=True)


def choose(probabilities: Array, generator: np.random.Generator) -> Array:
    """Draw an action from each row."""
    edges = probabilities.cumsum(axis=1)
    return (generator.random((len(edges), 1)) * edges[:, -1:] >= edges[:, :-1]).sum(axis=1)


def take(observations: Observations, rows: Array) -> Observations:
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

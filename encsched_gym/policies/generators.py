"""The random generators that a policy or a wrapper can draw from: watch them, seed them, put them back."""

import pickle
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from encsched_gym.policies.libraries import is_instance

State = TypeVar("State")


@dataclass(frozen=True)
class _Source(Generic[State]):
    read: Callable[[], State]
    write: Callable[[State], object]
    seed: Callable[[int], object]


def _source(item: object) -> _Source | None:
    if isinstance(item, np.random.Generator):
        bits = item.bit_generator
        write = partial(setattr, bits, "state")
        return _Source(lambda: bits.state, write, lambda seed: write(type(bits)(seed).state))
    if isinstance(item, np.random.RandomState):
        return _Source(partial(item.get_state, legacy=False), item.set_state, item.seed)
    if isinstance(item, random.Random) and not isinstance(item, random.SystemRandom):
        return _Source(item.getstate, item.setstate, item.seed)
    if is_instance(item, "torch", "Generator"):
        torch, generator = sys.modules["torch"], item
        return _Source(
            lambda: torch.Generator.get_state(generator).numpy(),
            lambda state: torch.Generator.set_state(generator, torch.from_numpy(state)),
            partial(torch.Generator.manual_seed, generator),
        )
    return None


def is_generator(item: object) -> bool:
    return _source(item) is not None


class Generators:
    """The global generators of Python, NumPy and torch, and any among `objects`."""

    def __init__(self, objects: Iterable[object]) -> None:
        torch = sys.modules.get("torch")
        shared = (random._inst, np.random.mtrand._rand, torch and torch.default_generator)
        distinct = {id(item): item for item in (*shared, *objects)}
        self._sources = [source for item in distinct.values() if (source := _source(item)) is not None]

    def fingerprint(self) -> bytes:
        """It changes whenever any of them is drawn from."""
        return b"".join(sorted(pickle.dumps(source.read()) for source in self._sources))

    def seed(self, generator: np.random.Generator) -> None:
        for source in self._sources:
            source.seed(int(generator.integers(2**32)))

    @contextmanager
    def preserved(self) -> Iterator[None]:
        states = [source.read() for source in self._sources]
        try:
            yield
        finally:
            for source, state in zip(self._sources, states, strict=True):
                source.write(state)

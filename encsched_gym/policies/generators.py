"""The random generators that a policy or a wrapper can draw from: watch them, seed them, put them back."""

import os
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
_ALL_ONES = 0x12DD9BB3
"""The word that a Mersenne Twister puts out as 32 ones. A uniform number takes two words."""


@dataclass(frozen=True)
class _Source(Generic[State]):
    read: Callable[[], State]
    write: Callable[[State], object]
    seed: Callable[[int], object]
    rig: Callable[[bool], None] | None = None
    """Makes the next uniform number the highest possible, or the lowest."""


def _rig_pcg(bits: np.random.PCG64, high: bool) -> None:
    """Its output is the two halves of its next state, combined by exclusive or."""
    state, half = bits.state, int(bits.random_raw())
    state["state"]["state"] = half << 64 | half ^ (2**64 - 1) * high
    bits.state = state
    bits.advance(-1)


def _rig_random_state(generator: np.random.RandomState, high: bool) -> None:
    name, words, *_ = generator.get_state()
    generator.set_state(
        (str(name), np.append([_ALL_ONES * high] * 2, np.asarray(words)[2:]).astype(np.uint32), 0, 0, 0.0)
    )


def _rig_random(generator: random.Random, high: bool) -> None:
    version, words, _ = generator.getstate()
    generator.setstate((version, (*[_ALL_ONES * high] * 2, *words[2:-1], 0), None))


def _source(item: object) -> _Source | None:
    if isinstance(item, np.random.Generator):
        bits = item.bit_generator
        write = partial(setattr, bits, "state")
        rig = partial(_rig_pcg, bits) if isinstance(bits, np.random.PCG64) else None
        return _Source(lambda: bits.state, write, lambda seed: write(type(bits)(seed).state), rig)
    if isinstance(item, np.random.RandomState):
        is_twister = item.get_state(legacy=False)["bit_generator"] == "MT19937"
        rig = partial(_rig_random_state, item) if is_twister else None
        return _Source(partial(item.get_state, legacy=False), item.set_state, item.seed, rig)
    if isinstance(item, random.Random) and not isinstance(item, random.SystemRandom):
        return _Source(item.getstate, item.setstate, item.seed, partial(_rig_random, item))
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


class _Entropy:
    """Counts Python's calls for the system's random bytes, as when a generator is made without a seed."""

    calls = 0

    @classmethod
    def urandom(cls, size: int) -> bytes:
        cls.calls += 1
        return os.urandom(size)


class Generators:
    """The global generators of Python, NumPy and torch, and any among `objects`."""

    def __init__(self, objects: Iterable[object]) -> None:
        torch = sys.modules.get("torch")
        shared = (random._inst, np.random.mtrand._rand, torch and torch.default_generator)
        distinct = {id(item): item for item in (*shared, *objects)}
        self._sources = [source for item in distinct.values() if (source := _source(item)) is not None]

    def fingerprint(self, beyond_rigging: bool = False) -> bytes:
        """It changes whenever any of them is drawn from, or only one that `rig` leaves alone."""
        sources = (source for source in self._sources if source.rig is None or not beyond_rigging)
        return b"%d" % _Entropy.calls + b"".join(sorted(pickle.dumps(source.read()) for source in sources))

    def seed(self, generator: np.random.Generator) -> None:
        for source in self._sources:
            source.seed(int(generator.integers(2**32)))

    def rig(self, high: bool) -> None:
        """Make the next uniform number of each but torch's extreme, so that even the rarest coin falls."""
        for source in self._sources:
            if source.rig is not None:
                source.rig(high)

    @contextmanager
    def preserved(self) -> Iterator[None]:
        """Within this the system's entropy is watched too. Afterwards each is as it was."""
        states = [source.read() for source in self._sources]
        urandom, vars(random)["_urandom"] = vars(random)["_urandom"], _Entropy.urandom
        try:
            yield
        finally:
            vars(random)["_urandom"] = urandom
            for source, state in zip(self._sources, states, strict=True):
                source.write(state)

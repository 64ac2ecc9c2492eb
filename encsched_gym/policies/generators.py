"""The random generators that a policy or a wrapper can draw from: watch them, seed them, put them back.

Another thread may draw from the same ones, and must not notice us. So while there are other threads, a
generator is seeded or put back only once our own calls have been shown to draw from it.
"""

import pickle
import random
import sys
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from encsched_gym.policies.libraries import is_instance

State = TypeVar("State")
_TRIALS = 5
"""A thread that draws at random times is taken for our call with a chance below 1e-6, whatever its rate."""
_LONGEST_PAUSE = 1.0


@dataclass(frozen=True, eq=False)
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
        torch = sys.modules["torch"]
        return _Source(
            lambda: torch.Generator.get_state(item).numpy(),
            lambda state: torch.Generator.set_state(item, torch.from_numpy(state)),
            partial(torch.Generator.manual_seed, item),
        )
    return None


def is_generator(item: object) -> bool:
    return _source(item) is not None


class Generators:
    """The global generators of Python, NumPy and torch, and those given to `watch`."""

    def __init__(self) -> None:
        self._began_alone = threading.active_count() == 1
        self._known: dict[int, object] = {}
        self._first_states: dict[_Source, object] = {}
        self._ours: set[_Source] = set()
        owners = (getattr(draw, "__self__", None) for draw in (random.random, np.random.random))
        self.watch([*owners, getattr(sys.modules.get("torch"), "default_generator", None)])

    def watch(self, objects: Iterable[object], are_ours: bool = False) -> bool:
        """Add the generators among `objects`. Returns whether any was new."""
        known = len(self._known)
        for item in objects:
            if id(item) not in self._known and (source := _source(item)) is not None:
                self._known[id(item)] = item
                self._first_states[source] = source.read()
                if are_ours:
                    self._ours.add(source)
        return len(self._known) > known

    def fingerprints(self) -> dict[_Source, bytes]:
        """Each changes when anyone draws from its generator."""
        return {source: pickle.dumps(source.read()) for source in self._first_states}

    def _moved_during(self, call: Callable[[], object]) -> set[_Source]:
        before = self.fingerprints()
        call()
        return {source for source, after in self.fingerprints().items() if after != before[source]}

    def _claim_all_if_alone(self) -> None:
        if self._began_alone and threading.active_count() == 1:
            self._ours.update(self._first_states)

    def are_drawn_by(self, call: Callable[[], object]) -> bool:
        """Make the call, and say whether it drew.

        To tell it from another thread, it is repeated with ever longer pauses. A generator is ours if it
        moves in every call and in no pause. One that moves in a pause is left alone from then on.
        """
        self._claim_all_if_alone()
        began, moved = time.perf_counter(), self._moved_during(call)
        duration, suspects = time.perf_counter() - began, moved - self._ours
        for trial in range(_TRIALS):
            if trial and suspects:
                suspects &= self._moved_during(call)
            if suspects:
                pause = min(duration * 2**trial, max(duration, _LONGEST_PAUSE))
                for anothers in self._moved_during(partial(time.sleep, pause)) - self._ours:
                    suspects.discard(anothers)
                    del self._first_states[anothers]
        self._ours |= suspects
        return not moved.isdisjoint(self._ours)

    def seed(self, generator: np.random.Generator) -> None:
        """Seed ours, from a branch of `generator` that leaves its own numbers as they are."""
        self._claim_all_if_alone()
        seeds = generator.spawn(1)[0].integers(2**32, size=len(self._first_states))
        for source, seed in zip(self._first_states, seeds.tolist(), strict=True):
            if source in self._ours:
                source.seed(seed)

    def put_back(self) -> None:
        self._claim_all_if_alone()
        for source, now in self.fingerprints().items():
            if source in self._ours and now != pickle.dumps(self._first_states[source]):
                source.write(self._first_states[source])

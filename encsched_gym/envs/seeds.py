"""Seeds for all the envs of a run: each its own, and the same ones whenever the run is repeated."""

import os
import weakref

import numpy as np

_ALL: "weakref.WeakSet[Seeds]" = weakref.WeakSet()


class Seeds:
    """A copy that is pickled or forked gets a branch of its own, so the workers of a vector env differ."""

    def __init__(self, sequence: np.random.SeedSequence) -> None:
        self._sequence = self._for_a_fork = sequence
        _ALL.add(self)

    def _branch(self) -> np.random.SeedSequence:
        return self._sequence.spawn(1)[0]

    def next(self) -> int:
        return int(self._branch().generate_state(1, np.uint64)[0])

    def __reduce__(self) -> tuple[object, ...]:
        return Seeds, (self._branch(),)

    def before_fork(self) -> None:
        self._for_a_fork = self._branch()

    def after_fork(self) -> None:
        self._sequence = self._for_a_fork


def _before_fork() -> None:
    for seeds in _ALL:
        seeds.before_fork()


def _after_fork() -> None:
    for seeds in _ALL:
        seeds.after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_after_fork)

"""Count the steps of a run's envs and seed them, wherever they are copied or sent on this machine."""

import mmap
import os
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import gymnasium as gym
import numpy as np

_CELL_BYTES = 8
_METERS: "weakref.WeakValueDictionary[str, Meter]" = weakref.WeakValueDictionary()
"""This process has at most one for each folder."""

_ALL: "weakref.WeakSet[Seeds]" = weakref.WeakSet()

_VARIABLE = "ENCSCHED_STEPS_FOLDER"
"""It tells processes that an agent starts where to count."""
_SPACES = ("action_space", "observation_space", "single_action_space", "single_observation_space")


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


class Meter:
    """The process that made it counts in memory. Any other maps a file of its own in `folder`.

    So no two processes write to one place, and one that is killed has lost none of its count.
    """

    def __init__(self, folder: str | None = None) -> None:
        self.folder = folder or os.path.join(tempfile.gettempdir(), f"encsched-steps-{uuid.uuid4().hex}")
        self._in_memory = [0]
        self._cell: list[int] | memoryview | None = None if folder else self._in_memory
        _METERS[self.folder] = self
        if folder is None:
            weakref.finalize(self, _remove, self.folder, os.getpid())

    def add(self, steps: int) -> None:
        if (cell := self._cell) is None:
            os.makedirs(self.folder, 0o700, exist_ok=True)
            with open(os.path.join(self.folder, uuid.uuid4().hex), "w+b") as file:
                file.truncate(_CELL_BYTES)
                cell = self._cell = memoryview(mmap.mmap(file.fileno(), _CELL_BYTES)).cast("q")
        cell[0] += steps

    @property
    def total(self) -> int:
        counts = [self._in_memory[0]]
        with suppress(FileNotFoundError):
            for name in os.listdir(self.folder):
                counts += memoryview(Path(self.folder, name).read_bytes()).cast("q")
        return sum(counts)

    def __reduce__(self) -> tuple[object, ...]:
        return meter_in, (self.folder,)

    @staticmethod
    def after_fork() -> None:
        for meter in _METERS.values():
            meter._cell = None  # noqa: SLF001 - its own class


def meter_in(folder: str) -> Meter:
    return _METERS.get(folder) or Meter(folder)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=Meter.after_fork)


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


class Metered:
    """An env of any kind. It adds its steps to each of `meters`, except while it is being scored."""

    meters: tuple[Meter, ...] = ()

    def use_generator(self, generator: np.random.Generator) -> None:
        self.np_random = generator


@dataclass(eq=False)
class Metering:
    meter: Meter
    seeds: Seeds | None
    reported: Meter = field(default_factory=Meter)
    """The steps that the agent says it has taken where `meter` cannot count them."""
    has_uncounted_env: bool = False

    def attach(self, env: Metered) -> None:
        """The last metering decides the seeds."""
        if self.meter not in env.meters:
            env.meters = (*env.meters, self.meter)
        if self.seeds is not None:
            env.use_generator(np.random.default_rng(self.seeds.next()))
            for name in _SPACES:
                if isinstance(space := getattr(env, name, None), gym.Space):
                    space.seed(self.seeds.next())


_current: Metering | None = None


def _make_current(metering: Metering | None) -> None:
    global _current
    _current = metering
    if metering is None:
        os.environ.pop(_VARIABLE, None)
    else:
        os.environ[_VARIABLE] = metering.meter.folder


@contextmanager
def metered_by(metering: Metering | None) -> Iterator[None]:
    """Within this, every env that is made joins that run, however it is made."""
    before = _current
    _make_current(metering)
    try:
        yield
    finally:
        _make_current(before)


def note_uncounted_env() -> None:
    """Tell the current run, if there is one, of an env whose steps are compiled and so cannot be counted."""
    if _current is not None:
        _current.has_uncounted_env = True


def join_current_run(env: Metered) -> None:
    if _current is not None:
        _current.attach(env)
    elif folder := os.environ.get(_VARIABLE):
        Metering(meter_in(folder), None).attach(env)

"""What lets scoring look into a running env: a tap on its steps, and a way out of a worker process."""

import csv
import io
import operator
import sys
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Protocol

import cloudpickle
import gymnasium as gym

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.states import States
from encsched_gym.envs.metering import Metered
from encsched_gym.envs.settings import Settings

CSV_WRITER = type(csv.writer(io.StringIO()))
ClassName = tuple[str, str]
"""A module and a name. A class that has been to a worker and back is another object, with the same names."""


class Tap(Protocol):
    """Hears each step of one copy of an env, and draws its random events for it."""

    def start(self, seed: int | None = None) -> tuple[int, int]:
        """The first states of Bob's and Eve's channels, or 0 out of view. `seed` is that of the reset."""

    def step(self, position: tuple[int, ...], action: int) -> list[float]:
        """The uniform numbers that decide Bob's and Eve's events under the action that runs.

        `position` is the step, both ages and both channels' states; what is out of view is 0.
        """


class FamilyTap(Tap, Protocol):
    def member(self) -> int:
        """That of the episode which is about to `start`."""


class NetworkTap(Protocol):
    """A `Tap` for a network. Its arrays are [receiver, sensor]."""

    def start(self, seed: int | None = None) -> Ints: ...

    def step(self, states: States, copy: int, actions: Ints) -> Floats:
        """The uniform numbers for this copy among the `states`, under the actions that run."""


class Inspectable(Metered):
    """What this package's training and scoring need of a single env. It is not public."""

    settings: Settings
    _length: int | None
    _tap: Tap | NetworkTap | None

    def attach_taps(self, taps: Sequence[Tap | NetworkTap], length: int | None) -> None:
        """Let the one tap draw the events, and end episodes at `length` if that is given."""
        self._tap, self.meters = taps[0], ()
        if length is not None:
            self.settings, self._length = replace(self.settings, length=length), length

    def export_for_scoring(self, skip: Collection[ClassName] = ()) -> bytes | str:
        """Called by a vector env's worker."""
        assert isinstance(self, gym.Env)
        return export_from_worker(self, sys._getframe(1).f_locals.values(), skip)  # noqa: SLF001


class _Discarding(io.StringIO):
    def write(self, data: str) -> int:
        return len(data)

    def close(self) -> None:
        """It stays open, because it may stand for a file that is closed."""


def muted(is_csv: bool) -> object:
    """What a copy of an env writes to in place of a log."""
    return csv.writer(_Discarding()) if is_csv else _Discarding()


def is_log(item: object) -> bool:
    is_file = isinstance(item, io.IOBase) and not isinstance(item, io.StringIO | io.BytesIO)
    return (is_file and getattr(item, "mode", "w") not in ("r", "rb")) or isinstance(item, CSV_WRITER)


def is_named(layer: object, classes: Collection[ClassName]) -> bool:
    return any((cls.__module__, cls.__name__) in classes for cls in type(layer).__mro__)


class _Exporter(cloudpickle.Pickler):
    skip: Collection[ClassName] = ()

    def reducer_override(self, item: object) -> object:
        if isinstance(item, gym.Wrapper) and is_named(item, self.skip):
            return operator.getitem, ([item.env], 0)  # what it wraps takes its place
        if is_log(item):
            return muted, (isinstance(item, CSV_WRITER),)
        return super().reducer_override(item)


def export_from_worker(
    env: gym.Env, workers_variables: Iterable[object], skip: Collection[ClassName] = ()
) -> bytes | str:
    """The pickled env that a worker holds around `env`, wrappers and all, or else the reason why not.

    A worker dies of any error, so none is raised. Its own variables are the only way to the outermost
    wrapper, because a wrapper knows its env but not the reverse.
    """
    try:
        held = [each for each in workers_variables if isinstance(each, gym.Env) and _depth(each, env) >= 0]
        if not held:
            return "the worker's wrappers cannot be found"
        exporter = _Exporter(buffer := io.BytesIO())
        exporter.skip = skip
        exporter.dump(max(held, key=lambda outer: _depth(outer, env)))
        return buffer.getvalue()
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _depth(outer: gym.Env, env: gym.Env) -> int:
    """How many wrappers lead from `outer` to `env`, or -1 if they lead elsewhere."""
    depth = 0
    while isinstance(outer, gym.Wrapper):
        outer, depth = outer.env, depth + 1
    return depth if outer is env else -1

"""What lets scoring look into a running env: a tap on its steps, and a way out of a worker process."""

import csv
import inspect
import io
import operator
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Protocol

import cloudpickle
import gymnasium as gym
import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.states import States
from encsched_gym.envs.metering import Metered
from encsched_gym.envs.settings import Settings

CSV_WRITER = type(csv.writer(io.StringIO()))
ClassName = tuple[str, str]
"""A module and a name. A class that has been to a worker and back is another object, with the same names."""


class Tap(Protocol):
    """Hears each step of one copy of an env, and draws its random events for it.

    Ages, channels and uniform numbers are flat: Bob's of each sensor, then Eve's. What is out of view is 0.
    """

    def start(self, seed: int | None = None) -> tuple[int, list[int]]:
        """The member, and the first states of the channels. `seed` is that of the reset."""

    def step(self, position: list[int], actions: list[int]) -> list[float]:
        """The uniform numbers that decide the events under the actions that run.

        `position` is the step, the ages and the channels' states.
        """


def tapped_starts(dynamics: Dynamics, taps: Sequence[Tap], seed: int | None = None) -> States:
    members, channels = (
        np.array(each, np.intp) for each in zip(*(tap.start(seed) for tap in taps), strict=True)
    )
    bob, eve = channels.reshape(len(taps), 2, *dynamics.action_shape).swapaxes(0, 1).copy()
    return dynamics.start(bob, eve, members)


def tapped_uniforms(
    taps: Sequence[Tap], states: States, actions: Ints, resting: Bools | None = None
) -> Floats:
    """[receiver, copy, ...]. The taps of `resting` copies hear nothing."""
    variables = (states.step, states.bob_age, states.eve_age, states.bob_channel, states.eve_channel)
    positions, by_copy = np.column_stack(variables).tolist(), actions.reshape(len(taps), -1).tolist()
    uniforms = np.zeros((len(taps), 2 * len(by_copy[0])))
    for copy, tap in enumerate(taps):
        if resting is None or not resting[copy]:
            uniforms[copy] = tap.step(positions[copy], by_copy[copy])
    return uniforms.reshape(len(taps), 2, *actions.shape[1:]).swapaxes(0, 1).copy()


class Inspectable(Metered):
    """What this package's training and scoring need of a single env. It is not public."""

    settings: Settings
    _length: int | None
    _tap: Tap | None

    def attach_taps(self, taps: Sequence[Tap], length: int | None) -> None:
        """Let the one tap draw the events, and end episodes at `length` if that is given."""
        self._tap, self.meters = taps[0], ()
        if length is not None:
            self.settings, self._length = replace(self.settings, length=length), length

    def export_for_scoring(self, skip: Collection[ClassName] = ()) -> bytes | str:
        """Called by a vector env's worker."""
        assert isinstance(self, gym.Env)
        worker = getattr(inspect.currentframe(), "f_back", None)  # None where Python has no frames to show
        return export_from_worker(self, () if worker is None else worker.f_locals.values(), skip)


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

"""Count the steps of a run's envs, wherever they are copied or sent on this machine."""

import mmap
import os
import shutil
import tempfile
import uuid
import weakref
from contextlib import suppress
from pathlib import Path

_CELL_BYTES = 8
_METERS: "weakref.WeakValueDictionary[str, Meter]" = weakref.WeakValueDictionary()
"""This process has at most one for each folder."""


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

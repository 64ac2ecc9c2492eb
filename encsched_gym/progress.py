"""Progress on standard error: a bar for training, and a line for a computation that turns out to be long."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

from encsched_gym.tables import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_MOST_NAMED = 12
Item = TypeVar("Item")
_PATIENCE = 2.0
"""Seconds before a solve says anything."""
_EVERY_ON_A_TERMINAL, _EVERY_IN_A_LOG = 0.2, 5.0


class Bar:
    """`progress_bar` makes one. Unless it `is_live`, each piece of news is a line."""

    def __init__(self, display: "Progress", total: int, is_shown: bool, is_live: bool) -> None:
        self._is_live = is_live
        self._display, self._total, self._is_shown, self._done = display, total, is_shown, 0
        self._task = display.add_task("", total=total)

    def update(self, done: int, status: str | None) -> None:
        self._done = done
        self._display.update(self._task, completed=done, description=status and printable(status))
        if status and not self._is_live:
            self.say(status)

    def say(self, text: str) -> None:
        """A line that stays."""
        if self._is_shown:
            self._display.console.out(f"{self._done}/{self._total} {printable(text)}", highlight=False)

    def show_running(self, names: Sequence[str], is_news: bool) -> None:
        shown = [
            *map(printable, names[-_MOST_NAMED:]),
            *([f"and {len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []),
        ]
        self._display.update(self._task, description="\n".join(f"running {name}" for name in shown))
        if is_news and not self._is_live:
            self.say(f"running {'; '.join(shown)}")


@contextmanager
def progress_bar(total: int, shown: bool = True, in_lines: bool = False) -> Iterator[Bar]:
    """On a terminal it is a live bar, which would get in the way of a debugger, unless `in_lines`."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (
        BarColumn(20),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", markup=False),
    )
    display = Progress(*columns, console=console, redirect_stdout=False)
    is_live = console.is_terminal and not in_lines
    with display if shown and is_live else nullcontext():
        yield Bar(display, total, shown, is_live)


class _Line:
    """On a terminal it is one line, which is wiped at the end."""

    def __init__(self, is_shown: bool) -> None:
        self._is_shown, self._began, self._width = is_shown, time.monotonic(), 0
        self._due, self.stage = self._began + _PATIENCE, ""

    def say(self, status: str) -> None:
        if not self._is_shown or sys.stderr is None or (now := time.monotonic()) < self._due:
            return
        text = f"Working for {now - self._began:.0f} s: {self.stage}{status}"
        if is_terminal := sys.stderr.isatty():
            self._width = max(self._width, len(text))
        print(f"\r{text:{self._width}}" if is_terminal else f"{text}\n", end="", file=sys.stderr, flush=True)
        self._due = now + (_EVERY_ON_A_TERMINAL if is_terminal else _EVERY_IN_A_LOG)

    def wipe(self) -> None:
        if self._width:
            print(f"\r{' ' * self._width}\r", end="", file=sys.stderr, flush=True)


_LINE: ContextVar[_Line | None] = ContextVar("line", default=None)


@contextmanager
def solving(is_shown: bool = True) -> Iterator[None]:
    """Within this, `report` is heard. Of several, one within another, the outermost decides."""
    if _LINE.get() is not None:
        yield
        return
    token = _LINE.set(line := _Line(is_shown))
    try:
        yield
    finally:
        _LINE.reset(token)
        line.wipe()


def report(status: str) -> None:
    if (line := _LINE.get()) is not None:
        line.say(status)


def counted(items: Iterable[Item], total: int, noun: str = "step") -> Iterator[Item]:
    """The items, with a report before each."""
    for number, item in enumerate(items, 1):
        report(f"{noun} {number} of {total}")
        yield item


def in_stages(items: Iterable[Item], noun: str, total: int | None = None) -> Iterator[Item]:
    """The items, each of which is named in the reports that are made while it is worked on."""
    line = _LINE.get() or _Line(is_shown=False)
    outer, total = line.stage, len(items) if isinstance(items, Sized) else total
    try:
        for number, item in enumerate(items, 1):
            line.stage = f"{outer}{noun} {number} of {total}, "
            line.say("starting")
            yield item
    finally:
        line.stage = outer


def backwards(horizon: int) -> Iterator[int]:
    """The steps from the last to the first, with reports."""
    return counted(reversed(range(horizon)), horizon)

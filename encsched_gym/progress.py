"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from encsched_gym.tables import printable


@contextmanager
def progress_bar(total: int, shown: bool = True) -> Iterator[Callable[[int, str | None], None]]:
    """Yields a function of the amount done and a new status. Off a terminal, each status is a line."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(
        *columns, console=console, disable=not (shown and console.is_terminal), redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=total)

        def update(done: int, status: str | None) -> None:
            bar.update(task, completed=done, description=status and printable(status))
            if shown and status and not console.is_terminal:
                console.out(f"{done}/{total} {printable(status)}", highlight=False)

        yield update

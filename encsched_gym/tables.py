"""Tables of text, for terminals and as CSV. Cells are never read as markup."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot break a row or drive a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match.group())[1:-1], text)


def figure(value: float | None, stderr: float = 0.0, decimals: int = 4) -> str:
    """A number, with its standard error if it has one."""
    if value is None or math.isnan(value):
        return "n/a"
    style = f".{decimals}{'f' if value == 0 or 10**-decimals <= abs(value) < 1e9 else 'e'}"
    return f"{value + 0.0:{style}}" + (f" +/- {stderr:.2g}" if stderr else "")


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """The first `left` columns align left and the rest right. No cell is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.ASCII2, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="left" if index < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    output = io.StringIO()
    Console(file=output, width=100_000, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula; a leading quote stops that."""
    if not isinstance(value, str) or value in ("inf", "-inf"):
        return value
    return "'" + value if value.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else value


def to_csv(records: Sequence[Mapping[str, object]]) -> str:
    """A column for each key of any record."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for record in records for key in record)))
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in record.items()} for record in records)
    return text.getvalue()

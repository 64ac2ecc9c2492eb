"""Read a table in any of the forms in which spreadsheets and pandas save CSV files."""

import csv
import io
import re
import warnings
from typing import NamedTuple

from encsched_gym.errors import brief
from encsched_gym.storage import PathLike, read_limited, text_of

_MAX_BYTES = 50 * 10**6
_SEPARATORS = ",;\t"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""How .xlsx and .ods files begin, and .xls files."""
_FLAGS = dict.fromkeys(("true", "yes", "1", "1.0", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "0", "0.0", "falsch", "faux"), False
)


class Sheet(NamedTuple):
    """Each row has a cell for each heading, and stands under the number of its line. No row is blank."""

    headings: list[str]
    rows: dict[int, list[str]]

    def require_unambiguous(self, cell: str) -> None:
        """Refuse a number such as 1,000 in a sheet that writes its decimals with the other mark."""
        if (found := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", cell)) is None:
            return
        other = rf"-?(0\{(mark := ',' if found[1] == '.' else '.')}\d+|\d+\{mark}\d\d?)"
        if any(re.fullmatch(other, each) for row in self.rows.values() for each in row):
            raise ValueError(f"{cell} seems to have a mark between its thousands; write it without")


def _text(path: PathLike) -> str:
    data = read_limited(path, _MAX_BYTES)
    if data.startswith(_WORKBOOKS):
        raise ValueError("it is a workbook; save the sheet as CSV")
    try:
        return text_of(data)
    except UnicodeDecodeError:  # what Excel on Windows calls CSV
        warnings.warn(
            f"{path} is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as CSV UTF-8",
            stacklevel=2,
        )
        return text_of(data.decode("cp1252", errors="replace").encode())


def _separator(text: str) -> str:
    """The one that splits the headings most, outside quotes."""
    lines = re.sub(r'"[^"]*"', "", text).split("\n")
    first = next((line for line in lines if not set(line).isdisjoint(_SEPARATORS)), "")
    return max(_SEPARATORS, key=first.count)


def _plain(cell: str) -> str:
    """Without padding, and without the quote that keeps a spreadsheet from running text as a formula."""
    return re.sub(r"^'(?= *[=+\-@])", "", cell.strip())


def read_sheet(path: PathLike) -> Sheet:
    text = _text(path)
    if declared := re.match(r'"?sep=(.)"?\n', text):
        text = text[declared.end() - 1 :]
    reader = csv.reader(
        io.StringIO(text), delimiter=declared[1] if declared else _separator(text), skipinitialspace=True
    )
    rows: dict[int, list[str]] = {}
    try:
        for row in reader:
            if any(cells := list(map(_plain, row))):
                rows[reader.line_num] = cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None
    is_wide = any(sum(map(bool, cells)) > 2 for cells in rows.values())
    while is_wide and sum(map(bool, rows[min(rows)])) == 1:  # a title above the table
        del rows[min(rows)]
    if len(rows) < 2:
        raise ValueError("it needs a row of headings, and at least one row below it")
    headings = rows.pop(min(rows))
    for line, cells in rows.items():
        if any(cells[len(headings) :]):
            raise ValueError(
                f"line {line} has {len(cells)} cells under {len(headings)} headings; a decimal comma needs "
                "quotes, or semicolons between the cells"
            )
        rows[line] = (cells + [""] * len(headings))[: len(headings)]
    return Sheet(headings, rows)


def decimal_in(cell: str) -> float:
    """With a decimal point or a decimal comma, or as a percentage."""
    digits = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".")
    try:
        return float(digits.removesuffix("%")) / (100 if digits.endswith("%") else 1)
    except ValueError:
        raise ValueError(f"{brief(cell)} is not a number") from None


def count_in(cell: str) -> float:
    """A whole number, whose thousands may be set apart, or infinity."""
    if re.fullmatch(r"[1-9]\d{0,2}([,.'\s]\d{3})+", cell):
        return int(re.sub(r"\D", "", cell))
    if (value := decimal_in(cell)) < 0 or not (value.is_integer() or value == float("inf")):
        raise ValueError(f"{brief(cell)} is not a whole number")
    return int(value) if value.is_integer() else value


def flag_in(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ValueError(f"{brief(cell)} is neither true nor false")
    return _FLAGS[cell.lower()]

"""Octave's text format, which its `save` writes by default.

A variable is a line "# name: ...", a line "# type: ...", further such keywords, and then its data. That of a
struct or a cell is more variables.
"""

import math
import re

import numpy as np

from encsched_gym.arrays import Array
from encsched_gym.errors import LimitError
from encsched_gym.problems.files.text import MAX_DEPTH, MAX_VALUES
from encsched_gym.problems.files.variables import (
    MAX_VARIABLE_BYTES,
    OBJECT,
    TOO_LARGE,
    UNWANTED,
    Unread,
    Variables,
    Wanted,
    struct_array,
)

_NAME = re.compile(rb"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_KEYWORD = re.compile(rb"[#%] (?!name:)(\w+): *(.*)\n")
_LINE = re.compile(rb".*\n?")
_CAPTURED = re.compile(rb"^[#%] length: (\d+)\n\Z", re.MULTILINE)
"""How many variables follow that belong to a function handle."""


def _numbers(kind: str, shape: list[int], by_rows: bool, data: bytes) -> object:
    if "complex" in kind:
        return Unread("has complex entries; give the system in a real basis")
    if max(8 * math.prod(shape), len(data)) > MAX_VARIABLE_BYTES:
        return TOO_LARGE
    lines = [line for line in data.split(b"\n") if not line.startswith((b"#", b"%"))]
    values: Array = np.array(b" ".join(lines).replace(b"NA", b"nan").split(), float)
    if kind.endswith("range"):
        first, last, step = values[:3]
        count = math.floor((last - first) / step + 1e-10) + 1 if step else int(last)
        return first + step * np.arange(count)[None] if count <= MAX_VALUES else TOO_LARGE
    if "permutation" in kind:  # where the 1 stands in each column
        return np.eye(shape[0])[:, values.astype(int) - 1]
    if "diagonal" in kind or "sparse" in kind:
        matrix, diagonal = np.zeros(shape), np.arange(1, len(values) + 1)
        rows, columns, entries = (
            (diagonal, diagonal, values) if "diagonal" in kind else values.reshape(-1, 3).T
        )
        matrix[rows.astype(int) - 1, columns.astype(int) - 1] = entries
        return matrix
    return values.reshape(shape, order="C" if by_rows else "F")


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._place, self._count = data, 0, 0

    def variables(self, count: int | None, wanted: Wanted | None, depth: int) -> list[tuple[str, object]]:
        """The next `count`, or all that are left. All are read if `wanted` is None."""
        found: list[tuple[str, object]] = []
        while len(found) != count and (start := _NAME.search(self._data, self._place)):
            self._place, self._count = start.end(), self._count + 1
            if depth > 2 * MAX_DEPTH or self._count > MAX_VALUES // 4:
                raise LimitError("it is nested too deeply, or has too many variables; use save -v7")
            name, kind = (part.decode("latin-1").strip() for part in start.groups())
            found.append(
                (name, self._value(kind, None if wanted is None or name in wanted else wanted, depth + 1))
            )
        if count not in (None, len(found)):
            raise ValueError("it is cut short")
        return found

    def _take(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        if found := pattern.match(self._data, self._place):
            self._place = found.end()
        return found

    def _keywords(self) -> tuple[dict[str, bytes], list[int]]:
        """They end with a length, if there is one. With them, the shape that they state."""
        keywords: dict[str, bytes] = {}
        shape = [1, 1]
        while "length" not in keywords and (found := self._take(_KEYWORD)):
            keywords[found[1].decode()] = found[2]
            if found[1] == b"ndims" and (sizes := self._take(_LINE)):
                shape = list(map(int, sizes[0].split()))
        if "orient" in keywords:  # a permutation matrix, which Octave always writes by columns
            return keywords, [int(keywords["size"])] * 2
        return keywords, [int(keywords["rows"]), int(keywords["columns"])] if "rows" in keywords else shape

    def _text(self, keywords: dict[str, bytes]) -> str:
        rows = []
        for row in range(int(keywords.get("elements", 0))):
            length = int((self._keywords()[0] if row else keywords)["length"])
            rows.append(self._data[self._place : self._place + length].decode(errors="replace"))
            self._place += length + 1
        return "\n".join(rows)

    def _value(self, kind: str, wanted: Wanted | None, depth: int) -> object:
        keywords, shape = self._keywords()
        if kind.endswith("string"):
            return self._text(keywords)
        if kind == "scalar struct":
            return dict(self.variables(int(keywords["length"]), wanted, depth))
        if kind in ("struct", "class"):  # each field is a cell, with an element for each struct
            fields = self.variables(int(keywords["length"]), wanted, depth)
            return struct_array({name: cell for name, cell in fields if isinstance(cell, list)})
        if kind == "cell":
            return [value for _, value in self.variables(math.prod(shape), wanted, depth)]

        following = _NAME.search(self._data, self._place)
        first, self._place = self._place, following.start() if following else len(self._data)
        if kind.endswith(("scalar", "matrix", "range", "bool")):
            return (
                UNWANTED
                if wanted
                else _numbers(kind, shape, "rows" in keywords, self._data[first : self._place])
            )
        if captured := _CAPTURED.search(self._data[first : self._place]):
            self.variables(int(captured[1]), wanted, depth)
        return OBJECT if wanted is None else UNWANTED


def read_octave(data: bytes, wanted: Wanted) -> Variables:
    return dict(_Reader(data.replace(b"\r\n", b"\n")).variables(None, wanted, 0))

"""Types of arrays, and a table's distinct rows. Docstrings give an array's axes, as in [copy, action]."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Float32s = NDArray[np.float32]
"""As the envs give observations."""
SmallInts = NDArray[np.integer]
"""Tables of actions, in the least dtype that holds them."""
Array = NDArray[Any]
"""Where the dtype varies, or is the user's."""

_LARGEST_KEY = 2**62
_WORTH_A_TABLE = 16
"""Up to this many possible keys per row, marking them in a table is faster than sorting."""


def stacked(tables: Sequence[Floats], fill: float = 0.0) -> Floats:
    """[table, ...]. The smaller tables are padded."""
    result = np.full((len(tables), *np.max([table.shape for table in tables], axis=0)), fill)
    for index, table in enumerate(tables):
        result[index][tuple(map(slice, table.shape))] = table
    return result


def number_rows(table: Array) -> Ints:
    """The same number for rows that are equal to the bit."""
    rows = np.ascontiguousarray(table)
    return np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_inverse=True)[1]


def group_rows(columns: list[Ints]) -> tuple[Ints, Ints]:
    """For columns of whole numbers from 0: each row's group, and a row of each group."""
    keys, span = np.zeros(len(columns[0]), np.intp), 1  # the columns so far as digits of one number
    for column in columns:
        if (size := int(column.max()) + 1) == 1:
            continue
        if span * size > _LARGEST_KEY:
            column = np.unique(column, return_inverse=True)[1]
            keys = np.unique(keys, return_inverse=True)[1]
            span = size = len(keys)
        keys, span = keys * size + column, span * size
    if span > _WORTH_A_TABLE * len(keys):
        _, members, groups = np.unique(keys, return_index=True, return_inverse=True)
        return groups, members
    member = np.full(span, -1)
    member[keys] = np.arange(len(keys))
    return (np.cumsum(member >= 0) - 1)[keys], member[member >= 0]

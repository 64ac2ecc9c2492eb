"""Number the distinct rows of a table."""

import numpy as np

from encsched_gym.model.arrays import Array, Ints

_LARGEST_KEY = 2**62
_WORTH_A_TABLE = 16
"""Up to this many possible keys per row, marking them in a table is faster than sorting."""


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

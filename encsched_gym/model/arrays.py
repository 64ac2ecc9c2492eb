"""Names for arrays by what they hold. Docstrings give their axes, as in [copy, action]."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
"""Where the dtype varies, or is the user's."""


def stacked(tables: Sequence[Floats], fill: float = 0.0) -> Floats:
    """[table, ...]. The smaller tables are padded."""
    result = np.full((len(tables), *np.max([table.shape for table in tables], axis=0)), fill)
    for index, table in enumerate(tables):
        result[index][tuple(map(slice, table.shape))] = table
    return result

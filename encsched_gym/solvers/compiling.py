"""Compile with Numba. Import this only where the work is large, since Numba is slow to load."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(function)

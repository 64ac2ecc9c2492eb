"""Compile with Numba. Import this only where the work is large, since Numba is slow to load."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], allocates: bool = True) -> Callable[..., Any]:
    """A function that allocates nothing can skip the reference counting of its array views."""
    try:
        return numba.njit(cache=True, _nrt=allocates)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(_nrt=allocates)(function)

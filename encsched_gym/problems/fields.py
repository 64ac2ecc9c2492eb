"""Turn the values that people type into checked numbers and matrices."""

import math
import re
import warnings

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.errors import LimitError, brief
from encsched_gym.problems.matrix_text import (
    MAX_ENTRIES,
    decimal_comma_hint,
    parse_matrix,
    with_decimal_commas,
)
from encsched_gym.problems.precision import mended_covariance

MAX_SIDE = 500
"""The most states, outputs or noise inputs of a plant."""


def number(name: str, value: object, low: float = -math.inf) -> float:
    """A finite real number. MATLAB's 1x1 arrays count as numbers, and so do those of JAX and torch."""
    array = np.asarray(value) if isinstance(value, int | float) or hasattr(value, "__array__") else None
    if array is None or array.dtype.kind not in "iuf" or array.size != 1:
        raise TypeError(f"{name} must be one real number, got {brief(value)}{decimal_comma_hint(value)}")
    result = float(array.item())
    if not math.isfinite(result):
        raise ValueError(f"{name} must be finite, got {result}")
    if result < low:
        raise ValueError(f"{name} must be at least {low:g}, got {result:g}")
    return result


def whole(name: str, value: object, low: int = 0) -> int:
    """A whole number, which may be written as 10.0."""
    result = number(name, value, low)
    if not result.is_integer():
        raise ValueError(f"{name} must be a whole number, got {result:g}")
    return int(value) if isinstance(value, int | np.integer) else int(result)


def is_infinite(value: object) -> bool:
    """Whether it is the number +inf."""
    is_number = isinstance(value, float | np.floating | np.ndarray) and np.size(value) == 1
    return is_number and np.asarray(value).item() == math.inf


def fraction(name: str, value: object) -> float:
    """A number in [0, 1]."""
    result = number(name, value)
    if not 0 <= result <= 1:
        hint = f"; for {result:g}% write {result / 100:g}" if 2 <= result <= 100 else ""
        raise ValueError(f"{name} must lie between 0 and 1, got {result!r}{hint}")
    return result


def _as_text(value: object) -> str | None:
    """A matrix that is text, or a list of its rows of which some are."""
    if isinstance(value, list | tuple) and any(isinstance(row, str) for row in value):
        return "\n".join(str(row).strip("[] ") for row in value)
    return value if isinstance(value, str) else None


def real_array(name: str, value: object) -> Floats:
    """A fresh float array of at most two dimensions, from numbers, lists, arrays or text."""
    if (text := _as_text(value)) is not None:
        value = rows[0] if len(rows := parse_matrix(name, text)) == 1 else rows
    if math.prod(shape := getattr(value, "shape", ())) > MAX_ENTRIES:
        raise LimitError(f"{name} has the shape {shape}, and the limit is {MAX_ENTRIES:,} entries")
    if (hasattr(value, "dt") and not hasattr(value, "shape")) or hasattr(value, "D"):
        raise TypeError(f"{name} is a whole system, not a matrix; use Problem.from_system(system, ...)")
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.array(value)
    except ValueError:
        raise ValueError(
            f"{name} has rows of different lengths; give every row the same length{decimal_comma_hint(text)}"
        ) from None
    if array.dtype.kind == "c":
        if np.any(array.imag != 0):
            raise ValueError(f"{name} has complex entries; give the system in a real basis")
        array = array.real
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, got {brief(value)}")
    if array.ndim > 2 or array.size == 0:
        raise ValueError(f"{name} must be a number or a non-empty matrix, got shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has an entry that is not finite (NaN or inf); replace it by a number")
    return np.array(array, dtype=float, order="C")


def _require_small(name: str, array: Floats, most: int) -> None:
    if max(array.shape, default=1) > most:
        raise LimitError(f"{name} has the shape {array.shape}, and the limit is {most} rows and columns")


def square(name: str, value: object, most: int = MAX_SIDE) -> Floats:
    """A square matrix; a number is 1x1."""
    array = np.atleast_2d(real_array(name, value))
    if array.shape[0] != array.shape[1]:
        hint = "; for a diagonal matrix write out the zeros or use np.diag" if 1 in array.shape else ""
        raise ValueError(f"{name} must be square, got shape {array.shape}{decimal_comma_hint(value) or hint}")
    _require_small(name, array, most)
    return array


def _by_state(name: str, value: object, states: int, axis: int) -> Floats:
    """A matrix with an entry per state along `axis`. A flat list runs along it, unless there is one state."""

    def shaped(array: Floats) -> Floats:
        is_row = (axis == 1) == (states > 1)
        return array if array.ndim == 2 else array.reshape((1, -1) if is_row else (-1, 1))

    array, along = shaped(real_array(name, value)), ("row", "column")[axis]
    if array.shape[axis] != states:
        hint = decimal_comma_hint(value) or ("; transpose it" if array.shape[1 - axis] == states else "")
        raise ValueError(
            f"{name} must have {states} {along}(s), one per state of A, got shape {array.shape}{hint}"
        )
    other = with_decimal_commas(name, text := _as_text(value))
    if other is not None and np.shape(other)[axis] == states:
        doubt = (
            f"{name} is {brief(text)}, which may have a decimal comma; write a point as in 0.7, or for "
            "separate entries a space as in [0, 7]"
        )
        if "[" not in str(text):
            raise ValueError(doubt)
        if not re.search(r",0\b", str(text)):  # it is valid MATLAB, and "1,0" is hardly meant as 1
            warnings.warn(f"{doubt}. It was read as {array.size} entries", stacklevel=2)
    _require_small(name, array, MAX_SIDE)
    return array


def output_matrix(value: object, states: int) -> Floats:
    """C, with one column per state."""
    return _by_state("C", value, states, axis=1)


def noise_matrix(value: object, states: int) -> Floats:
    """G, with one row per state."""
    return _by_state("G", value, states, axis=0)


def process_covariance(Q: object, G: Floats | None, states: int) -> Floats:
    """Q, of the noise on the states or else of that which enters through G."""
    if G is not None:
        return covariance("Q", Q, G.shape[1], "column of G")
    return covariance("Q", Q, states, "state of A (for noise on the inputs, also give G)")


def on_the_states(Q: Floats, G: Floats | None) -> Floats:
    """G Q G', or Q if there is no G."""
    if G is None:
        return Q
    with np.errstate(all="ignore"):
        product = G @ Q @ G.T
    if not np.isfinite(product).all():
        raise ValueError("G Q G' overflows float64; use other units")
    return product / 2 + product.T / 2


def covariance(name: str, value: object, size: int, per: str, *, definite: bool = False) -> Floats:
    """A symmetric positive (semi)definite matrix with a row `per` something. A number n is n I."""
    array = square(name, value)
    if array.size == 1:
        array = array.item() * np.eye(size)
    if len(array) != size:
        raise ValueError(f"{name} must be a number or {size}x{size}, a row per {per}, got {array.shape}")
    fault = _fault_of_covariance(array, definite)
    if fault is not None and (mended := mended_covariance(name, array, definite)) is not None:
        array, fault = mended, _fault_of_covariance(mended, definite)
    if fault is not None:
        raise ValueError(f"{name} {fault}")
    return (array + array.T) / 2


def _fault_of_covariance(array: Floats, definite: bool) -> str | None:
    # Judge correlations, so that units do not matter. The floor admits round-off from products such as
    # G @ Q @ G.T, whose error in a small entry is relative to the large ones.
    variances = np.abs(np.diag(array))
    floor = 0.0 if definite else 1e-5 * variances.max()
    scale = np.sqrt(np.maximum(variances, floor))
    scale[scale == 0] = np.sqrt(np.abs(array).max()) or 1.0
    scaled = array / scale / scale[:, None]
    if np.abs(scaled - scaled.T).max() > 1e-9:
        return "is not symmetric; a covariance must equal its transpose"
    least = np.linalg.eigvalsh((scaled + scaled.T) / 2)[0]
    if least < -1e-10:
        return (
            f"is not positive semidefinite (eigenvalue {np.linalg.eigvalsh((array + array.T) / 2)[0]:.6g}); "
            "a covariance has no negative eigenvalue, so check its signs and off-diagonal entries"
        )
    if definite and least < 1e-14:
        return "is singular but must be positive definite; give every output some noise"
    return None

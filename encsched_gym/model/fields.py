"""Turn the values that people type into checked numbers and matrices."""

import math
import re

import numpy as np

from encsched_gym.model.arrays import Array


def number(name: str, value: object, low: float = -math.inf) -> float:
    """A finite real number. MATLAB's 1x1 arrays count as numbers."""
    array = np.asarray(value) if isinstance(value, int | float | np.generic | np.ndarray) else None
    if array is None or array.dtype.kind not in "iuf" or array.size != 1:
        raise TypeError(f"{name} must be one real number, got {value!r}")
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


def fraction(name: str, value: object) -> float:
    """A number in [0, 1]."""
    result = number(name, value)
    if not 0 <= result <= 1:
        hint = f"; for {result:g}% write {result / 100:g}" if 2 <= result <= 100 else ""
        raise ValueError(f"{name} must lie between 0 and 1, got {result!r}{hint}")
    return result


def _parse_matrix(name: str, text: str) -> list[list[float]] | list[float] | float:
    body = re.sub(r"\]\s*,?\s*\[", ";", text.strip().removesuffix(";").replace("\N{MINUS SIGN}", "-"))
    body = re.sub(r"\.\.\.[^\S\n]*\n", " ", body)
    if text.count("[") != text.count("]"):
        raise ValueError(f"{name} has unbalanced brackets: {text!r}")
    rows = [row.strip().removesuffix(",") for row in re.split(r"[;\n]", body.strip("[] \t\r\n"))]
    try:
        parsed = [[float(entry) for entry in re.split(r"\s*,\s*|\s+", row.strip())] for row in rows if row]
    except ValueError:
        raise ValueError(
            f"{name} is not a matrix of plain real numbers: {text!r}; write it as '[1.5 0; 0 0.9]' "
            "(expressions are not evaluated)"
        ) from None
    return parsed[0] if len(parsed) == 1 else parsed


def real_array(name: str, value: object) -> Array:
    """A fresh float array of at most two dimensions, from numbers, lists, arrays or a MATLAB string."""
    if isinstance(value, str):
        value = _parse_matrix(name, value)
    if (hasattr(value, "dt") and not hasattr(value, "shape")) or hasattr(value, "D"):
        raise TypeError(f"{name} is a whole system, not a matrix; use Problem.from_system(system, ...)")
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.array(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; give every row the same length") from None
    if array.dtype.kind == "c":
        if np.any(array.imag != 0):
            raise ValueError(f"{name} has complex entries; give the system in a real basis")
        array = array.real
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, got {value!r}")
    if array.ndim > 2 or array.size == 0:
        raise ValueError(f"{name} must be a number or a non-empty matrix, got shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has an entry that is not finite (NaN or inf); replace it by a number")
    return np.array(array, dtype=float, order="C")


def square(name: str, value: object) -> Array:
    """A square matrix; a number is 1x1."""
    array = np.atleast_2d(real_array(name, value))
    if array.shape[0] != array.shape[1]:
        hint = "; for a diagonal matrix write out the zeros or use np.diag" if 1 in array.shape else ""
        raise ValueError(f"{name} must be square, got shape {array.shape}{hint}")
    return array


def output_matrix(value: object, states: int) -> Array:
    """C, with one column per state. A flat list is one row, or one column for a scalar plant."""
    array = real_array("C", value)
    if array.ndim < 2:
        array = array.reshape((-1, 1) if states == 1 else (1, -1))
    if array.shape[1] != states:
        hint = "; transpose it" if array.shape[0] == states else ""
        raise ValueError(f"C must have {states} column(s), one per state of A, got shape {array.shape}{hint}")
    return array


def covariance(name: str, value: object, size: int, *, definite: bool = False) -> Array:
    """A symmetric positive (semi)definite matrix; a number is that multiple of the identity."""
    array = square(name, value)
    if array.size == 1:
        array = array.item() * np.eye(size)
    if len(array) != size:
        per = "row of C" if definite else "state of A"
        raise ValueError(f"{name} must be a number or {size}x{size}, a row per {per}, got {array.shape}")
    # Judge correlations, so that units do not matter. The floor admits round-off from products such as
    # G @ Q @ G.T, whose error in a small entry is relative to the large ones.
    variances = np.abs(np.diag(array))
    floor = 0.0 if definite else 1e-5 * variances.max()
    scale = np.sqrt(np.maximum(variances, floor))
    scale[scale == 0] = np.sqrt(np.abs(array).max()) or 1.0
    scaled = array / scale / scale[:, None]
    if np.abs(scaled - scaled.T).max() > 1e-9:
        raise ValueError(f"{name} is not symmetric; a covariance must equal its transpose")
    least = np.linalg.eigvalsh((scaled + scaled.T) / 2)[0]
    array = (array + array.T) / 2
    if least < -1e-10:
        raise ValueError(
            f"{name} is not positive semidefinite (eigenvalue {np.linalg.eigvalsh(array)[0]:.6g}); "
            "a covariance has no negative eigenvalue, so check its signs and off-diagonal entries"
        )
    if definite and least < 1e-14:
        raise ValueError(f"{name} is singular but must be positive definite; give every output some noise")
    return array

"""Mend a covariance or a transition matrix that is wrong by no more than its rounding can explain.

The rounding is judged from the entries themselves. It is never taken to be coarser than four decimals or five
significant digits, which is how MATLAB prints, so 0.33 is not read as a rounded third.
"""

import warnings

import numpy as np

from encsched_gym.arrays import Floats

_FEWEST_DECIMALS, _FEWEST_DIGITS, _FLOAT32_DIGITS, _MOST_DIGITS = 4, 5, 9, 13
_FLOAT32_ERROR = 4 * float(np.finfo(np.float32).eps)
"""Relative. It allows for a few operations in float32 as well as for the final rounding."""
_SINGULAR = 1e-14
_LARGEST_MEND = 0.01
"""As a share of the largest entry. A matrix that needs more was given to too few digits."""


def _are_multiples(values: Floats, units: Floats | float) -> bool:
    ratios = values / units
    return bool(np.allclose(ratios, np.rint(ratios), rtol=1e-15, atol=0))


def rounding_errors(matrix: Floats) -> Floats:
    """How far each entry may lie from the number that it was rounded from."""
    sizes, errors = np.abs(matrix), np.zeros(matrix.shape)
    leading = 10 ** np.floor(np.log10(np.maximum(sizes, 1e-280)))
    largest = float(leading.max())

    # The same number of decimals in all entries, perhaps after a common factor such as 1.0e+03.
    coarsest = max(largest, 1) * 10.0**-_FEWEST_DECIMALS
    units = [unit for n in range(1, _MOST_DIGITS) if (unit := largest * 10.0**-n) <= coarsest * 1.001]
    errors += next((unit / 2 for unit in units if _are_multiples(sizes, unit)), 0.0)

    # The same number of significant digits in all entries.
    counts = range(_FEWEST_DIGITS, _MOST_DIGITS)
    digits = next((n for n in counts if _are_multiples(sizes, leading * 10.0 ** (1 - n))), None)
    if digits is not None:
        errors = np.maximum(errors, (sizes > 0) * leading * 10.0 ** (1 - digits) / 2)

    with np.errstate(over="ignore"):
        is_float32 = np.array_equal(matrix.astype(np.float32), matrix)
    if is_float32 or (digits is not None and digits <= _FLOAT32_DIGITS):
        roots = np.sqrt(np.diag(sizes))  # an entry of a product errs by this much however small it is
        errors = np.maximum(errors, _FLOAT32_ERROR * np.maximum(sizes, np.outer(roots, roots)))
    return errors


def _say_so(name: str, fault: str, cure: str, before: Floats, after: Floats) -> None:
    warnings.warn(
        f"{name} {fault}, by no more than the rounding of its entries explains; {cure}, which changed "
        f"an entry by at most {np.abs(after - before).max():.2g}",
        stacklevel=2,
    )


def mended_covariance(name: str, matrix: Floats, definite: bool) -> Floats | None:
    """The nearest symmetric positive semidefinite matrix, or None if rounding does not explain the fault.

    Errors E in the entries can lower v'Mv by at most |v|'E|v|. That is tested for each eigenvector v.
    A matrix that must be `definite` has no nearest one, so only its symmetry is mended.
    """
    errors = rounding_errors(matrix)
    if not errors.any() or (np.abs(matrix - matrix.T) > 1.001 * (errors + errors.T)).any():
        return None
    own = np.diag(errors)  # "nearest" is in units of these
    scale = np.sqrt(np.where(own > 0, own, errors[errors > 0].min()))
    scales = np.outer(scale, scale)
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / scales)
    if definite and values[0] <= _SINGULAR * values[-1]:
        return None
    if (values < -(np.abs(vectors) * (errors / scales @ np.abs(vectors))).sum(axis=0)).any():
        return None
    root = scale[:, None] * vectors * np.sqrt(values.clip(0))
    mended = root @ root.T if values[0] < 0 else (matrix + matrix.T) / 2
    if np.abs(mended - matrix).max() > _LARGEST_MEND * np.abs(matrix).max():
        return None
    fault = "is not positive semidefinite" if values[0] < 0 else "is not symmetric"
    _say_so(name, fault, "it was replaced by the nearest matrix that is", matrix, mended)
    return mended


def mended_transition(matrix: Floats, tolerance: float) -> Floats:
    """With each row divided by its sum, if that misses 1 by over `tolerance` and rounding explains it."""
    totals = matrix.sum(axis=1, keepdims=True)
    if not (is_off := np.abs(totals - 1) > tolerance).any():
        return matrix
    if (np.abs(totals - 1) > tolerance + rounding_errors(matrix).sum(axis=1, keepdims=True)).any():
        return matrix
    mended = matrix / np.where(is_off, totals, 1)
    _say_so("transition", "has rows that do not sum to 1", "each was divided by its sum", matrix, mended)
    return mended

"""Read state-space objects, and sample continuous-time plants."""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.model.arrays import Array
from encsched_gym.model.fields import covariance, number, square


class StateSpace(Protocol):
    """What the systems of SciPy and python-control have in common."""

    A: ArrayLike
    C: ArrayLike
    dt: float | None


def discretise(A: ArrayLike, Q: ArrayLike, sampling_period: object) -> tuple[Array, Array]:
    """The sampled A and Q of dx = A x dt + dw, where w has intensity Q (Van Loan's method)."""
    from scipy.linalg import expm

    period = number("sampling_period", sampling_period)
    if period <= 0:
        raise ValueError(f"sampling_period must be positive, got {period:g}")
    drift = square("A", A)
    n = len(drift)
    intensity = covariance("Q", Q, n)
    size = np.abs(intensity).max() or 1.0
    # The block holds exp(-A t), which swamps the result for a stiff plant: take a short step and double it.
    halvings = max(0, math.ceil(math.log2(np.abs(np.linalg.eigvals(drift)).max() * period or 1.0)))
    block = expm(np.block([[-drift, intensity / size], [np.zeros((n, n)), drift.T]]) * period / 2**halvings)
    step = block[n:, n:].T
    noise = step @ block[:n, n:] * size
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(halvings):
            step, noise = step @ step, step @ noise @ step.T + noise
    if not np.isfinite(noise).all():
        raise ValueError(
            f"sampling_period {period:g} is so long that the sampled plant overflows; shorten it"
        )
    return step, (noise + noise.T) / 2


def system_matrices(system: StateSpace, Q: ArrayLike, sampling_period: object) -> dict[str, Any]:
    """The discrete-time A, C and Q of a scipy.signal or python-control state-space object."""
    if not all(hasattr(system, name) for name in ("A", "C", "dt")):
        raise TypeError(
            f"system must be a SciPy or python-control state-space object, got {type(system).__name__}; "
            "convert a transfer function first, since Q and the errors depend on the choice of states"
        )
    # SciPy marks continuous time by dt=None. python-control uses 0, and None for "not specified".
    if system.dt is None or system.dt == 0:
        if sampling_period is None:
            raise ValueError(
                "system is in continuous time (or has no time base), so it needs a sampling period: "
                "pass sampling_period=..., or give a discrete-time system"
            )
        A, Q = discretise(system.A, Q, sampling_period)
        return {"A": A, "C": system.C, "Q": Q}
    if sampling_period is not None and system.dt is not True:
        period = number("sampling_period", sampling_period)
        if not math.isclose(period, system.dt):
            raise ValueError(f"system is already sampled every {system.dt:g}; leave sampling_period out")
    return {"A": system.A, "C": system.C, "Q": Q}

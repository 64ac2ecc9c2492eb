"""Read state-space objects, and sample continuous-time plants."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Floats
from encsched_gym.problems.fields import (
    noise_matrix,
    number,
    on_the_states,
    process_covariance,
    real_array,
    square,
)


class StateSpace(Protocol):
    """What the systems of SciPy and python-control have in common."""

    A: ArrayLike
    B: ArrayLike
    C: ArrayLike
    dt: float | None


TIMED = ("A", "G", "Q")
"""The keywords whose meaning depends on the time base."""


@dataclass(frozen=True, eq=False)
class TimeBase:
    """How a plant was stated. If `is_continuous`, it is sampled every `period`; else that is for the record.

    `stated` holds the continuous-time values of `TIMED`, once they have been sampled.
    """

    period: float | None = None
    is_continuous: bool = False
    stated: Mapping[str, object] = field(default_factory=dict)


def checked_period(sampling_period: object) -> float:
    if (period := number("sampling_period", sampling_period)) <= 0:
        raise ValueError(f"sampling_period must be positive, got {period:g}")
    return period


def _time_base(what: str, own_period: float | None, sampling_period: object) -> TimeBase:
    """`own_period` is 0 in continuous time, and None in discrete time if no period is stated."""
    period = None if sampling_period is None else checked_period(sampling_period)
    if own_period == 0:
        if period is None:
            raise ValueError(
                f"{what} is in continuous time (or has no time base), so it needs a sampling period: "
                "pass sampling_period=..., or give a discrete-time system"
            )
        return TimeBase(period, is_continuous=True)
    if own_period is not None and period is not None and not math.isclose(period, own_period):
        raise ValueError(f"{what} is already sampled every {own_period:g}; leave sampling_period out")
    return TimeBase(own_period or period)


def time_base_of_ts(Ts: object, sampling_period: object) -> TimeBase:
    """As in MATLAB, `Ts` is 0 in continuous time, and in discrete time the period or else -1."""
    if Ts is None:
        return TimeBase() if sampling_period is None else TimeBase(checked_period(sampling_period), True)
    own = number("Ts", Ts)
    if own < 0 and own != -1:
        raise ValueError(
            f"Ts must be a period, 0 for continuous time or -1 for no stated period; got {own:g}"
        )
    return _time_base(f"with Ts = {own:g} the plant", None if own == -1 else own, sampling_period)


def time_base_of_system(system: StateSpace, sampling_period: object) -> TimeBase:
    if not all(hasattr(system, name) for name in ("A", "C", "dt")):
        raise TypeError(
            f"system must be a SciPy or python-control state-space object, got {type(system).__name__}; "
            "convert a transfer function first, since Q and the errors depend on the choice of states"
        )
    # SciPy marks continuous time by dt=None. python-control uses 0, and None for "not specified".
    return _time_base("system", None if system.dt is True else system.dt or 0, sampling_period)


def warn_if_q_is_for_inputs(B: object, Q: object) -> None:
    """For a system without G. python-control's `dlqe` and MATLAB's `kalman` send such noise through B."""
    differs = False
    with suppress(TypeError, ValueError), np.errstate(all="ignore"):  # Problem says what is wrong with Q
        inputs, noise = real_array("B", B), square("Q", Q)
        inputs = inputs.reshape(-1, 1) if inputs.ndim < 2 else inputs
        if len(noise) == inputs.shape[1] and len(noise) in (1, len(inputs)) and inputs.any():
            on_states = noise * np.eye(len(inputs)) if noise.size == 1 else noise
            differs = not np.allclose(inputs @ noise @ inputs.T, on_states, atol=0)
    if differs:
        warnings.warn(
            "Q has the shape of the system's inputs, but is taken as noise on the states. To send it "
            "through B, as python-control and MATLAB do, give G equal to B; to confirm this reading, give "
            "the identity as G",
            stacklevel=3,
        )


def discretise(A: ArrayLike, G: ArrayLike | None, Q: ArrayLike, period: float) -> tuple[Floats, Floats]:
    """The sampled A and Q of dx = A x dt + G dw, where w has intensity Q (Van Loan's method)."""
    from scipy.linalg import expm

    drift = square("A", A)
    n = len(drift)
    inputs = None if G is None else noise_matrix(G, n)
    intensity = on_the_states(process_covariance(Q, inputs, n), inputs)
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


def is_sampled_form(sampled: object, drift: object, period: float) -> bool:
    """Whether both are matrices, and the first is exp(drift * period)."""
    from scipy.linalg import expm

    with suppress(TypeError, ValueError), np.errstate(all="ignore"):
        step, expected = square("A", sampled), expm(square("A", drift) * period)
        return period > 0 and step.shape == expected.shape and np.allclose(step, expected, 1e-9, 1e-12)
    return False

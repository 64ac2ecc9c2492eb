"""Bring tables into JAX's floating point, which is float32 unless the user has turned on x64."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.dynamics.miss_runs import worst_miss_rate
from encsched_gym.dynamics.single import MAX_AGE, ProblemDynamics
from encsched_gym.envs.settings import Settings
from encsched_gym.errors import LimitError

_OR_X64 = 'or call jax.config.update("jax_enable_x64", True) first'


def _float_type() -> np.dtype:
    return jnp.result_type(float)


def on_device(table: ArrayLike) -> jax.Array:
    """The array is concrete even if it is made inside `jit`, so that it can be kept for later calls."""
    values = np.asarray(table)
    if values.dtype == np.float64:
        with np.errstate(over="ignore"):  # ages that no episode reaches may have such errors
            values = values.astype(_float_type())
    elif values.dtype.kind == "i":
        values = values.astype(np.int32)
    with jax.ensure_compile_time_eval():
        return jax.device_put(values)


def _longest_endless_episode(part: ProblemDynamics, largest_error: float) -> int | None:
    """The most steps in which no error can pass that. None if no policy lets an expected one grow so far."""
    weighted = ((part.bob, part.problem.beta), (part.eve, 1 - part.problem.beta))
    if all(worst_miss_rate(link) * part.plant.growth < 1 for link, weight in weighted if weight):
        return None
    oldest = int(np.searchsorted(part.plant.errors(MAX_AGE), largest_error)) - 1
    return oldest if oldest < MAX_AGE else None


def require_fit(settings: Settings) -> None:
    """Refuse a problem whose rewards would overflow float32, if that is JAX's floating point."""
    if _float_type() != np.float32:
        return
    dynamics = settings.dynamics
    if (longest := settings.longest_in_float32()) is not None:
        raise LimitError(
            f"rewards at horizon {dynamics.horizon} can overflow float32; use a horizon of at most "
            f"{longest}, {_OR_X64}"
        )
    if dynamics.horizon is None:
        share = float(np.finfo(np.float32).max) / len(dynamics.sensors)
        limits = (_longest_endless_episode(sensor, share) for sensor in dynamics.sensors)
        longest = min((steps for steps in limits if steps is not None), default=None)
        if longest is not None and (settings.length is None or settings.length > longest):
            raise LimitError(
                f"in episodes of more than {longest} steps this problem's rewards can overflow float32; pass "
                f"truncate_after={longest}, {_OR_X64}"
            )

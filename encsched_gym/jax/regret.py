"""The regret of a policy without memory, as a function of its probabilities that JAX can differentiate.

Regret is the expected sum of the optimum's advantages A = Q* - V*, and is found backwards:

    R_k(s) = sum_a pi(a | what s shows) * (A_k(s, a) + discount * E R_{k+1}(s'))

The solver gives A in float64, and only then is it cast. No term is negative, so nothing cancels, and float32
keeps its relative accuracy however large the costs are. `stages.py` makes the tables.
"""

import jax
import jax.numpy as jnp

from encsched_gym.evaluation.values.lattice import BOB, EVE
from encsched_gym.jax.stages import Stage, Tables


def _rows_of(table: jax.Array, rows: jax.Array) -> jax.Array:
    return table.at[rows].get(mode="promise_in_bounds")


def _resized(table: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Cut, or padded with zeros, at the far end of each axis."""
    ends = [(0, wanted - size, 0) for wanted, size in zip(shape, table.shape, strict=True)]
    return jax.lax.pad(table, jnp.zeros((), table.dtype), ends)


def _mean_after(chances: jax.Array, later: jax.Array, axis: int) -> jax.Array:
    """The expectation of `later` [node, action, ...] over this receiver's next channel state and age."""
    if not chances.size:
        return later
    places = (axis + 1, axis + 2)
    own = jnp.moveaxis(later, places, (2, 3))[:, :, None]  # [node, action, 1, next channel, age, :, :]
    hit, miss = (chances[..., missed, None, None, None] for missed in (0, 1))
    mean = (hit * own[:, :, :, :, :1] + miss * own[:, :, :, :, 1:]).sum(axis=3)
    return jnp.moveaxis(mean, (2, 3), places)


def _backup(later: jax.Array, step: tuple[Stage[jax.Array], jax.Array]) -> tuple[jax.Array, None]:
    """R_k from R_{k+1}, in the same shape."""
    stage, probabilities = step
    mean = _mean_after(stage.eve, _mean_after(stage.bob, _rows_of(later, stage.children), BOB), EVE)
    q = stage.advantages + stage.discounts.reshape(-1, 1, 1, 1, 1, 1) * mean
    return _resized((probabilities * q).sum(axis=1), later.shape), None


def regret_of(probabilities: jax.Array, tables: Tables) -> jax.Array:
    """`probabilities` is [row, action]."""
    to_go = jnp.zeros_like(tables.first_mass)
    for stages, shape in zip(tables.blocks[::-1], tables.later_shapes[::-1], strict=True):
        by_state = jnp.moveaxis(_rows_of(probabilities, stages.rows), -1, 2)  # [step, node, action, ...]
        to_go, _ = jax.lax.scan(_backup, _resized(to_go, shape), (stages, by_state), reverse=True)
    return (tables.first_mass * _resized(to_go, tables.first_mass.shape)).sum()

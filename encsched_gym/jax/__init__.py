"""The envs as pure functions for `jit`, `vmap` and `scan`, and an exact score that has a gradient.

It needs the `jax` extra, and nothing else in the package imports it: `from encsched_gym import jax as esj`.
"""

from encsched_gym.errors import needs_extra

with needs_extra("jax"):
    from encsched_gym.jax.adapters import to_five_values, to_gymnax
    from encsched_gym.jax.env import Env, make
    from encsched_gym.jax.scorer import Scorer

__all__ = ["Env", "Scorer", "make", "to_five_values", "to_gymnax"]

"""An `Env` as other libraries want it."""

from typing import TYPE_CHECKING

from encsched_gym.errors import brief
from encsched_gym.jax.env import Env

if TYPE_CHECKING:
    from encsched_gym.jax.gymnax_envs import FiveValueEnv, GymnaxEnv


def _checked(env: object) -> Env:
    if not isinstance(env, Env):
        raise TypeError(f"env must be the first of the two values that esj.make returns, got {brief(env)}")
    return env


def to_gymnax(env: Env) -> "GymnaxEnv":
    """The env as a gymnax `Environment`, for gymnax's wrappers and for code that asks for its spaces.

    Args:
        env: From `make`. It keeps its `params`.

    Returns:
        An env whose `step` returns six values, as in gymnax 1.0.

    Raises:
        ImportError: Without gymnax.
    """
    from encsched_gym.jax.gymnax_envs import GymnaxEnv

    return GymnaxEnv(_checked(env))


def to_five_values(env: Env) -> "FiveValueEnv":
    """The env as PureJaxRL and Rejax want it, which is as gymnax had it before version 1.0.

    Args:
        env: From `make`. It keeps its `params`.

    Returns:
        An env whose `step` returns `obs, state, reward, done, info`.

    Raises:
        ImportError: Without gymnax.
    """
    from encsched_gym.jax.gymnax_envs import FiveValueEnv

    return FiveValueEnv(_checked(env))

"""The classes behind `adapters.py`. They stand apart because they import gymnax."""

import gymnasium as gym
import jax
import jax.numpy as jnp
from gymnax.environments import environment, spaces
from jax.typing import ArrayLike

from encsched_gym.jax.dynamics import State, observe
from encsched_gym.jax.env import Env, Info, Step, is_terminated, is_truncated, step_without_reset
from encsched_gym.jax.params import Params

FiveValues = tuple[jax.Array, State, jax.Array, jax.Array, Info]


def _as_gymnax(space: gym.Space) -> spaces.Space:
    if isinstance(space, gym.spaces.Discrete):
        return spaces.Discrete(int(space.n))
    if isinstance(space, gym.spaces.MultiDiscrete):  # gymnax has no such space
        return spaces.Tuple([spaces.Discrete(int(actions)) for actions in space.nvec])
    assert isinstance(space, gym.spaces.Box)
    return spaces.Box(space.low, space.high, space.shape, jnp.float32)


class _Adapter(environment.Environment):
    """All of gymnax's interface but `step`."""

    def __init__(self, env: Env) -> None:
        self._env = env

    @property
    def default_params(self) -> Params:
        return self._env.default_params

    @property
    def name(self) -> str:
        return "EncSched"

    @property
    def num_actions(self) -> int:
        """On a network, the length of an action."""
        space = self._env.action_space
        return int(space.n) if isinstance(space, gym.spaces.Discrete) else len(self.default_params.beta)

    def action_space(self, params: Params | None = None) -> spaces.Space:
        return _as_gymnax(self._env.action_space)

    def observation_space(self, params: Params | None = None) -> spaces.Space:
        return _as_gymnax(self._env.observation_space)

    def reset(self, key: jax.Array, params: Params | None = None) -> tuple[jax.Array, State]:
        return self._env.reset(key, params)

    reset_env = reset

    def step_env(self, key: jax.Array, state: State, action: ArrayLike, params: Params) -> FiveValues:
        return step_without_reset(key, state, action, params)

    def action_masks(self, state: State, params: Params | None = None) -> jax.Array:
        return self._env.action_masks(state, params)

    def get_obs(self, state: State, params: Params | None = None, key: jax.Array | None = None) -> jax.Array:
        return observe(state, params or self.default_params)

    def is_terminated(self, state: State, params: Params) -> jax.Array:
        return is_terminated(state, params)

    def is_truncated(self, state: State, params: Params) -> jax.Array:
        """gymnax's own would call the horizon a truncation."""
        return is_truncated(state, params)

    def _six_values(self, key: jax.Array, state: State, action: ArrayLike, params: Params | None) -> Step:
        observation, after, reward, terminated, truncated, info = self._env.step(key, state, action, params)
        info = info | {"terminated": terminated, "truncated": truncated}
        return observation, after, reward, terminated, truncated, info


class GymnaxEnv(_Adapter):
    def step(self, key: jax.Array, state: State, action: ArrayLike, params: Params | None = None) -> Step:
        return self._six_values(key, state, action, params)


class FiveValueEnv(_Adapter):
    def step(
        self, key: jax.Array, state: State, action: ArrayLike, params: Params | None = None
    ) -> FiveValues:
        observation, after, reward, terminated, truncated, info = self._six_values(key, state, action, params)
        return observation, after, reward, terminated | truncated, info

"""The env: random numbers, the check of an action, and where episodes end and start again."""

import math
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from numpy.typing import NDArray

from encsched_gym.envs.ids import env_options
from encsched_gym.envs.metering import note_uncounted_env
from encsched_gym.envs.settings import SENSOR_REWARDS, Settings, settings_for
from encsched_gym.jax import dynamics
from encsched_gym.jax.dynamics import State
from encsched_gym.jax.params import Params, params_for

Info: TypeAlias = dict[str, jax.Array]
Step: TypeAlias = tuple[jax.Array, State, jax.Array, jax.Array, jax.Array, Info]


def _uniforms(key: jax.Array, rows: int, params: Params) -> jax.Array:
    return jax.random.uniform(key, (rows, *dynamics.action_shape(params)), params.costs.dtype)


def _actions_that_run(state: State, action: ArrayLike, params: Params) -> tuple[jax.Array, jax.Array]:
    """With whether the action was a valid one, since compiled code cannot raise an error."""
    given, shape = jnp.asarray(action), dynamics.action_shape(params)
    if given.size != math.prod(shape):
        raise ValueError(
            f"an action of this env has the shape {shape}, got {given.shape}; step many copies with jax.vmap"
        )
    given = given.reshape(shape)
    if params.layout.by_priority:
        priorities = given.astype(jnp.promote_types(given.dtype, jnp.float32))
        return dynamics.serve_by_priority(state, priorities, params), ~jnp.isnan(priorities).any()
    asked = given.astype(jnp.int32).clip(0, params.costs.shape[1] - 1)
    return dynamics.afford(state, asked, params), (asked == given).all()


def is_terminated(state: State, params: Params) -> jax.Array:
    horizon = params.layout.horizon
    return jnp.zeros((), bool) if horizon is None else state.time >= horizon


def is_truncated(state: State, params: Params) -> jax.Array:
    return (state.time >= params.max_steps_in_episode) & ~is_terminated(state, params)


def _transition(
    uniforms: jax.Array, state: State, action: ArrayLike, params: Params
) -> tuple[State, jax.Array, Info]:
    actions, is_valid = _actions_that_run(state, action, params)
    after, costs = dynamics.advance(state, actions, uniforms, params)
    rewards = jnp.where(is_valid, -costs, jnp.nan)
    return after, rewards.sum(), {SENSOR_REWARDS: rewards} if params.layout.sensor_rewards else {}


@jax.jit
def step_without_reset(
    key: jax.Array, state: State, action: ArrayLike, params: Params
) -> tuple[jax.Array, State, jax.Array, jax.Array, Info]:
    after, reward, info = _transition(_uniforms(key, 2, params), state, action, params)
    return dynamics.observe(after, params), after, reward, is_terminated(after, params), info


@jax.jit
def _reset(key: jax.Array, params: Params) -> tuple[jax.Array, State]:
    state = dynamics.start(_uniforms(key, 3, params), params)
    return dynamics.observe(state, params), state


@jax.jit
def _step(key: jax.Array, state: State, action: ArrayLike, params: Params) -> Step:
    # Random numbers are most of a step's work, so none is drawn for a start that is certain.
    if dynamics.has_random_start(params):
        for_events, for_start = jnp.split(_uniforms(key, 5, params), [2])
    else:
        for_events, for_start = _uniforms(key, 2, params), jnp.zeros((3, *dynamics.action_shape(params)))
    after, reward, info = _transition(for_events, state, action, params)
    terminated, truncated = is_terminated(after, params), is_truncated(after, params)
    first = dynamics.start(for_start, params)
    state = jax.tree.map(lambda new, old: jnp.where(terminated | truncated, new, old), first, after)
    info = info | {"final_observation": dynamics.observe(after, params)}
    return dynamics.observe(state, params), state, reward, terminated, truncated, info


class Env:
    """An env as pure functions, which work under `jit`, `vmap` and `scan`. `make` makes one.

    Attributes:
        default_params: Those that `make` returned, which each method takes if it is given none.
        problem: The env's.
        observation_names: One for each entry of an observation.
        observation_space: Gymnasium's, as the same env has it there.
        action_space: Likewise.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self.default_params = settings, params_for(settings)
        self.problem, self.observation_names = settings.dynamics.problem, settings.dynamics.view.names
        self.observation_space, self.action_space = settings.observation_space(), settings.action_space()

    def reset(self, key: jax.Array, params: Params | None = None) -> tuple[jax.Array, State]:
        """Start an episode.

        Args:
            key: A random key.
            params: The env's tables.

        Returns:
            The observation and the state.

        Raises:
            TypeError: If `key` is no key.
        """
        return _reset(key, params or self.default_params)

    def step(self, key: jax.Array, state: State, action: ArrayLike, params: Params | None = None) -> Step:
        """Take a step, and start a new episode if that ends this one.

        Args:
            key: A new random key.
            state: From `reset`, or from the last step.
            action: One of `action_space`. Any other value gives the reward NaN.
            params: The env's tables.

        Returns:
            `obs, state, reward, terminated, truncated, info`. `info["final_observation"]` is what `obs`
            would be without the new start.

        Raises:
            ValueError: If the action has the wrong shape.
        """
        return _step(key, state, action, params or self.default_params)

    def action_masks(self, state: State, params: Params | None = None) -> jax.Array:
        """Which actions the budget can afford, or on a network which fit the capacity on their own.

        Args:
            state: From `reset` or `step`.
            params: The env's tables.

        Returns:
            A flag for each action. A network's run sensor by sensor.

        Raises:
            AttributeError: If `state` is a wrapper's.
        """
        return dynamics.masks(state, params or self.default_params)

    def render(self, state: State) -> str | NDArray[np.uint8] | None:
        """Show one copy, outside `jit`.

        Args:
            state: From `reset` or `step`.

        Returns:
            Text or a picture, as the `render_mode` asks.

        Raises:
            TypeError: Inside `jit`.
        """
        from encsched_gym.envs.render import render

        observation = np.asarray(dynamics.observe(state, self.default_params))
        last = np.asarray(state.last_action)[()] if state.time else None
        return render(self._settings.dynamics, observation, last, self._settings.render_mode)


def settings_of(env: Env) -> Settings:
    """For the package's own use. It is no attribute, so that `Settings` does not become public."""
    return env._settings  # noqa: SLF001 - this module's own class


def make(env_id: str, **keywords: object) -> tuple[Env, Params]:
    """The JAX form of an env, in float32, or in float64 if x64 is on. Observations are always float32.

    Args:
        env_id: Any of the package's ids.
        **keywords: Those of `gym.make`.

    Returns:
        The env, and the `params` that its methods take.

    Raises:
        ValueError: If the id or a keyword is unknown.
        LimitError: If its rewards would overflow float32.

    Examples:
        >>> env, params = esj.make("EncSched/Balanced-Full-v0")
        >>> obs, state = env.reset(jax.random.key(0), params)
        >>> obs, state, reward, terminated, truncated, info = env.step(jax.random.key(1), state, 1, params)
        >>> int(obs[0]), bool(terminated)
        (1, False)
    """
    env = Env(settings_for(**env_options(env_id, **keywords)))
    note_uncounted_env()
    return env, env.default_params

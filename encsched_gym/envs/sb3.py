"""The native Stable-Baselines3 vector env."""

import time
from typing import Any

import numpy as np
from gymnasium import Wrapper

from encsched_gym.arrays import Array, Bools, Float32s
from encsched_gym.envs.ids import env_options
from encsched_gym.envs.metering import Metered, join_current_run
from encsched_gym.envs.settings import METADATA, SENSOR_REWARDS, plain_seed, settings_for
from encsched_gym.envs.vector import batch_for
from encsched_gym.errors import LimitError, needs_extra
from encsched_gym.problems.fields import number

with needs_extra("agents"):
    from stable_baselines3.common.vec_env import VecEnv
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices


class SB3VecEnv(Metered, VecEnv):
    """Copies of an env, stepped as one batch, with the methods of Stable-Baselines3's `VecEnv`.

    Like a `Monitor`, it puts each episode's return in `info["episode"]`, before `reward_scale`. So
    Stable-Baselines3 logs `rollout/ep_rew_mean`.

    Args:
        env_id: The env to copy.
        num_envs: The number of copies.
        reward_scale: Rewards are multiplied by this.
        **keywords: Those of `gym.make`.

    Raises:
        ValueError: If the id or a keyword is unknown.
        LimitError: If the copies do not fit in memory, or a return could overflow float32.
    """

    def __init__(self, env_id: str, num_envs: int = 1, *, reward_scale: float = 1.0, **keywords: Any) -> None:
        self.settings = settings = settings_for(**env_options(env_id, **keywords))
        self.reward_scale = number("reward_scale", reward_scale)
        if self.reward_scale <= 0:
            raise ValueError(f"reward_scale must be positive, got {reward_scale}")
        if (longest := settings.longest_in_float32(self.reward_scale)) is not None:
            raise LimitError(
                f"returns at horizon {settings.dynamics.horizon} can overflow the float32 buffers of "
                f"Stable-Baselines3; the longest horizon that works is {longest}"
            )
        self.batch = batch_for(settings, num_envs)
        self._generator = np.random.default_rng()
        self.problem, self.view = settings.dynamics.problem, settings.dynamics.view.name
        self.observation_names = settings.dynamics.view.names
        self.render_mode = settings.render_mode
        super().__init__(self.batch.copies, settings.observation_space(), settings.action_space())
        self.metadata = dict(METADATA)
        self._returns, self._began = np.zeros(self.num_envs), time.time()
        join_current_run(self)

    def use_generator(self, generator: np.random.Generator) -> None:
        self._generator = generator

    def reset(self) -> Float32s:
        if any(self._options):
            raise ValueError("reset takes no options; pass settings to the constructor")
        if self._seeds[0] is not None:
            self._generator = np.random.default_rng(plain_seed(self._seeds[0]))
        self._reset_seeds()
        self.batch.reset(self._generator)
        self._returns = np.zeros(self.num_envs)
        return self.batch.observe()

    def step_async(self, actions: Array) -> None:
        self._actions = self.batch.check(actions)

    def step_wait(self) -> tuple[Float32s, Float32s, Bools, list[dict[str, object]]]:
        batch = self.batch
        unscaled = batch.step(self._actions, self._generator, self.meters)
        rewards = unscaled * self.reward_scale
        self._returns += unscaled
        if not np.abs(rewards).max() < float(np.finfo(np.float32).max) and not batch.taps:
            raise LimitError("a reward overflows float32; truncate episodes sooner or lower reward_scale")
        observations, ended = batch.observe(), batch.ended()
        infos: list[dict[str, object]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        if batch.settings.sensor_rewards:
            for info, shares in zip(infos, batch.sensor_rewards * self.reward_scale, strict=True):
                info[SENSOR_REWARDS] = shares
        if ended is not None:
            returns, seconds = self._returns.tolist(), round(time.time() - self._began, 6)
            length = int(batch.settings.length or 0)
            for index in np.flatnonzero(ended).tolist():
                infos[index]["terminal_observation"] = observations[index]
                infos[index]["TimeLimit.truncated"] = not batch.settings.terminates
                infos[index]["episode"] = {"r": returns[index], "l": length, "t": seconds}
            self._returns[ended] = 0
            batch.reset(self._generator, ended)
            observations = batch.observe()
        done = np.zeros(self.num_envs, bool) if ended is None else ended
        return observations, rewards.astype(np.float32), done, infos

    def action_masks(self) -> Bools:
        """For MaskablePPO.

        Returns:
            [env, action]: which actions the budget can still afford.
        """
        return self.batch.masks()

    def get_images(self) -> list[Any]:
        return self.batch.frames()

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the copies share fixed settings; make a new env")

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        methods: dict[str, Any] = {"action_masks": self.action_masks, "render": self.get_images}
        if method_name not in methods:
            raise AttributeError(f"the copies have no method {method_name!r}, only {' and '.join(methods)}")
        values = methods[method_name](*args, **kwargs)
        return [values[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

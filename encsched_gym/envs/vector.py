"""The native Gymnasium vector env."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from encsched_gym.arrays import Bools, Float32s, Floats
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.protocol import single
from encsched_gym.envs.metering import Metered, join_current_run
from encsched_gym.envs.network_batch import NetworkBatch
from encsched_gym.envs.sensor_batches import FamilyBatch, ProblemBatch
from encsched_gym.envs.settings import METADATA, SENSOR_REWARDS, Settings, plain_seed, settings_for
from encsched_gym.envs.specs import SelfContainedSpec
from encsched_gym.errors import unknown
from encsched_gym.problems.fields import whole


def batch_for(settings: Settings, copies: int) -> ProblemBatch | NetworkBatch | FamilyBatch:
    if isinstance(settings.dynamics, FamilyDynamics):
        return FamilyBatch(settings, settings.dynamics, copies)
    if isinstance(settings.dynamics, NetworkDynamics):
        return NetworkBatch(settings, settings.dynamics, copies)
    return ProblemBatch(settings, single(settings.dynamics), copies)


class EncSchedVectorEnv(SelfContainedSpec, Metered, VectorEnv):
    """`num_envs` copies of `EncSchedEnv`, which documents the other arguments. They share one generator."""

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _kind = "problem"

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        try:
            self._mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode]) from None
        self.settings = settings = settings_for(
            max_episode_steps=max_episode_steps, kind=self._kind, **options
        )
        settings.warn_about_float32()
        self.batch = batch_for(settings, num_envs)
        self._ended: Bools | None = None
        self.metadata = METADATA | {"autoreset_mode": self._mode}
        self.num_envs, self.render_mode = self.batch.copies, settings.render_mode
        self.problem, self.view = settings.dynamics.problem, settings.dynamics.view.name
        self.observation_names = settings.dynamics.view.names
        self.single_observation_space = settings.observation_space()
        self.single_action_space = settings.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        join_current_run(self)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32s, dict]:
        options = dict(options or {})
        mask = options.pop("reset_mask", None)
        if options:
            raise unknown("reset option", next(iter(options)), ["reset_mask"])
        if mask is not None:
            mask = np.asarray(mask)
            if mask.dtype != bool or mask.shape != (self.num_envs,):
                raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {mask!r}")
        if isinstance(seed, Sequence) or (isinstance(seed, np.ndarray) and seed.ndim):
            if len(seed) != self.num_envs:
                raise ValueError(f"seed must be one number, or {self.num_envs} of them; got {len(seed)}")
            if given := [whole("seed", entry) for entry in seed if entry is not None]:
                unseeded = [copy + 1 for copy, entry in enumerate(seed) if entry is None]
                self.np_random = np.random.default_rng(np.random.SeedSequence(given, spawn_key=unseeded))
        else:
            super().reset(seed=plain_seed(seed))
        self.batch.reset(self.np_random, mask)
        self._ended = self.batch.ended()
        return self.batch.observe(), {}

    def step(self, actions: ArrayLike) -> tuple[Float32s, Floats, Bools, Bools, dict[str, object]]:
        batch = self.batch
        if self._ended is not None and self._mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                "some episodes have ended and autoreset is disabled; call reset(options={'reset_mask': ...})"
            )
        rewards = batch.step(batch.check(actions), self.np_random, self.meters, self._ended)
        observations, ended = batch.observe(), batch.ended()
        info: dict[str, object] = {}
        if batch.settings.sensor_rewards:
            has_stepped = np.ones(self.num_envs, bool) if self._ended is None else ~self._ended
            info = {
                SENSOR_REWARDS: batch.sensor_rewards * has_stepped[:, None],
                f"_{SENSOR_REWARDS}": has_stepped,
            }
        self._ended = None
        if ended is None:
            ended = np.zeros(self.num_envs, bool)
        elif self._mode is AutoresetMode.SAME_STEP:
            final = np.full(self.num_envs, None, dtype=object)
            for index in np.flatnonzero(ended):
                final[index] = observations[index]
            of_last_step = {SENSOR_REWARDS: batch.sensor_rewards.copy(), f"_{SENSOR_REWARDS}": ended.copy()}
            info |= {
                "final_obs": final,
                "_final_obs": ended.copy(),
                "final_info": of_last_step if batch.settings.sensor_rewards else {},
                "_final_info": ended.copy(),
            }
            batch.reset(self.np_random, ended)
            observations = batch.observe()
        else:
            self._ended = ended.copy()
        never = np.zeros(self.num_envs, bool)
        terminated, truncated = (ended, never) if batch.settings.terminates else (never, ended)
        return observations, rewards, terminated, truncated, info

    def action_masks(self) -> Bools:
        """[env, action]: which actions the budget can still afford."""
        return self.batch.masks()

    def render(self) -> Any:
        return None if self.render_mode is None else tuple(self.batch.frames())


class NetworkVectorEnv(EncSchedVectorEnv):
    """`num_envs` copies of `NetworkEnv`."""

    _kind = "network"


class FamilyVectorEnv(EncSchedVectorEnv):
    """`num_envs` copies of `FamilyEnv`. Each draws its own members."""

    _kind = "family"

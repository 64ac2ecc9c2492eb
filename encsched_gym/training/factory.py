"""What an agent is given: a way to make envs, and nothing from the solver."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import gymnasium as gym
import numpy as np

from encsched_gym.envs.batch import Batch
from encsched_gym.envs.ids import env_options, generic_id
from encsched_gym.envs.length import EPISODE_STEPS
from encsched_gym.envs.settings import settings_for
from encsched_gym.envs.single import EncSchedEnv
from encsched_gym.model.moments import Moments
from encsched_gym.model.problem import plant_of

if TYPE_CHECKING:
    from encsched_gym.envs.sb3 import SB3VecEnv


class EnvFactory:
    """Call it for one env, or use `vector` or `sb3` for a batch. It counts the steps taken in all of them."""

    def __init__(self, env_id: str, **keywords: Any) -> None:
        settings = settings_for(**env_options(env_id, **keywords))
        self._dynamics = settings.dynamics
        self.problem, self.view, self.observation_names = (
            settings.dynamics.problem,
            settings.dynamics.view.name,
            settings.dynamics.view.names,
        )
        self.env_id = env_id.rpartition(":")[2]
        self.keywords: dict[str, Any] = {
            "problem": self.problem.to_dict(),
            "reward": "sampled" if settings.sampled else "expected",
        }
        """With the view's generic id, these make the same env wherever they are sent."""
        if not settings.terminates:
            self.keywords["truncate_after"] = None if settings.length is None else int(settings.length)
        self._generic_id = generic_id(self.view)
        self._singles: list[EncSchedEnv] = []
        self._batches: list[Batch] = []

    def __call__(self) -> gym.Env:
        env = gym.make(self._generic_id, **self.keywords)
        self._singles.append(cast(EncSchedEnv, env.unwrapped))
        return env

    def vector(self, num_envs: int, **options: Any) -> gym.vector.VectorEnv:
        """A native Gymnasium vector env."""
        envs = gym.make_vec(self._generic_id, num_envs, **self.keywords, **options)
        self._batches.append(envs.batch)  # type: ignore[attr-defined]
        return envs

    def sb3(self, num_envs: int, reward_scale: float = 1.0) -> "SB3VecEnv":
        """A native Stable-Baselines3 vector env."""
        from encsched_gym.envs.sb3 import SB3VecEnv

        envs = SB3VecEnv(self._generic_id, num_envs, reward_scale=reward_scale, **self.keywords)
        self._batches.append(envs.batch)
        return envs

    @property
    def steps_taken(self) -> int:
        return sum(env.steps_taken for env in self._singles) + sum(
            batch.steps_taken for batch in self._batches
        )

    @cached_property
    def reward_scale(self) -> float:
        """One over the size of a typical reward, judged from the constant policies alone."""
        dynamics, problem = self._dynamics, self.problem
        actions, steps = np.arange(dynamics.actions), problem.horizon or EPISODE_STEPS
        size = np.abs(dynamics.costs)
        for link, weight in ((dynamics.bob, problem.beta), (dynamics.eve, 1 - problem.beta)):
            moments = Moments(plant_of(problem), link, steps)
            state = moments.start(dynamics.actions)
            for _ in range(min(steps, plant_of(problem).oldest_representable(steps))):
                state = moments.update(state, actions)
                size = size + weight * moments.error(state) / steps
        # The geometric mean, so that one runaway action does not shrink every reward to nothing.
        return float(np.exp(-np.log(size[size > 0]).mean())) if size.any() else 1.0

"""What an agent is given: a way to make envs, and nothing from the solver."""

from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from encsched_gym.envs.length import EPISODE_STEPS
from encsched_gym.envs.lookup import env_options
from encsched_gym.envs.registration import generic_id
from encsched_gym.envs.setup import set_up
from encsched_gym.model.link import Moments


class EnvFactory:
    """Call it for one env, or use `vector` or `sb3` for a batch. It counts the steps taken in all of them."""

    def __init__(self, env_id: str, **keywords: Any) -> None:
        setup = set_up(**env_options(env_id, **keywords))
        self._model = setup.model
        self.problem, self.view, self.observation_names = (
            setup.model.problem,
            setup.model.view,
            setup.model.names,
        )
        self.env_id = env_id.rpartition(":")[2]
        self.keywords: dict[str, Any] = {
            "problem": self.problem.to_dict(),
            "reward": "sampled" if setup.sampled else "expected",
        }
        """With the view's generic id, these make the same env wherever they are sent."""
        if not setup.terminates:
            self.keywords["truncate_after"] = None if setup.length is None else int(setup.length)
        self._generic_id = generic_id(self.view)
        self._singles: list[Any] = []
        self._batches: list[Any] = []

    def __call__(self) -> gym.Env:
        env = gym.make(self._generic_id, **self.keywords)
        self._singles.append(env.unwrapped)
        return env

    def vector(self, num_envs: int, **options: Any) -> gym.vector.VectorEnv:
        """A native Gymnasium vector env."""
        envs = gym.make_vec(self._generic_id, num_envs, **self.keywords, **options)
        self._batches.append(envs._batch)  # type: ignore[attr-defined]
        return envs

    def sb3(self, num_envs: int, reward_scale: float = 1.0) -> Any:
        """A native Stable-Baselines3 vector env."""
        from encsched_gym.envs.sb3 import SB3VecEnv

        envs = SB3VecEnv(self._generic_id, num_envs, reward_scale=reward_scale, **self.keywords)
        self._batches.append(envs._batch)
        return envs

    @property
    def steps_taken(self) -> int:
        return sum(env._steps_taken for env in self._singles) + sum(
            batch.steps_taken for batch in self._batches
        )

    @cached_property
    def reward_scale(self) -> float:
        """One over the size of a typical reward, judged from the constant policies alone."""
        model, problem = self._model, self.problem
        actions, steps = np.arange(model.actions), problem.horizon or EPISODE_STEPS
        size = np.abs(model.costs)
        for link, weight in ((model.bob, problem.beta), (model.eve, 1 - problem.beta)):
            moments = Moments(problem._plant, link, steps)
            state = moments.start(model.actions)
            for _ in range(min(steps, len(problem._plant.errors(steps)) - 1)):
                state = moments.update(state, actions)
                size = size + weight * moments.error(state) / steps
        # The geometric mean, so that one runaway action does not shrink every reward to nothing.
        return float(np.exp(-np.log(size[size > 0]).mean())) if size.any() else 1.0

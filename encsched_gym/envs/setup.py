"""The arguments and spaces that the single and the vector envs share."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from encsched_gym.envs.registration import EPISODE_STEPS
from encsched_gym.errors import AccuracyWarning, unknown
from encsched_gym.model.dynamics import Dynamics, dynamics
from encsched_gym.model.fields import whole
from encsched_gym.model.tasks import ProblemLike, as_problem

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}
_REWARDS = ("expected", "sampled")


@dataclass(frozen=True)
class Setup:
    model: Dynamics
    sampled: bool
    length: int | None
    """The step at which an episode ends."""
    render_mode: str | None

    def observation_space(self) -> spaces.Box:
        high = self.model.upper_bounds
        return spaces.Box(np.zeros_like(high), high, dtype=np.float32)

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(self.model.actions)

    def longest_in_float32(self, reward_scale: float = 1.0) -> int | None:
        """The longest horizon whose returns are sure to fit float32, if this one's are not."""
        if self.model.horizon is None:
            return None
        worst = np.cumsum(self.model.tables()[0][1:] + np.abs(self.model.costs).max())
        longest = int((worst < float(np.finfo(np.float32).max) / reward_scale).sum())
        return longest if longest < self.model.horizon else None

    def warn_about_float32(self) -> None:
        if (longest := self.longest_in_float32()) is not None:
            warnings.warn(
                f"rewards at horizon {self.model.horizon} are right in float64 but can overflow the float32 "
                f"buffers of most learners; the longest horizon that fits float32 is {longest}",
                AccuracyWarning,
                stacklevel=3,
            )


def set_up(
    problem: ProblemLike = "paper",
    view: str = "full",
    reward: str = "expected",
    truncate_after: int | None = EPISODE_STEPS,
    render_mode: str | None = None,
    **changes: Any,
) -> Setup:
    if reward not in _REWARDS:
        raise unknown("reward", reward, _REWARDS)
    if render_mode is not None and render_mode not in METADATA["render_modes"]:
        raise unknown("render_mode", render_mode, METADATA["render_modes"])
    if truncate_after is not None:
        truncate_after = whole("truncate_after", truncate_after, low=1)
    model = dynamics(as_problem(problem, **changes), view)
    return Setup(model, reward == "sampled", model.horizon or truncate_after, render_mode)


def plain_seed(seed: Any) -> Any:
    """Gymnasium refuses NumPy integers as seeds."""
    return int(seed) if isinstance(seed, np.integer) else seed

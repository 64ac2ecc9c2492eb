"""The arguments and spaces that the single and the vector envs share."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from encsched_gym.envs.length import DEFAULT_LIMIT, episode_length
from encsched_gym.errors import AccuracyWarning, UnknownKeywordError, unknown
from encsched_gym.model.dynamics import dynamics_for
from encsched_gym.model.kinds import AnyDynamics
from encsched_gym.model.network import NETWORK_KEYWORDS, Network
from encsched_gym.model.network_dynamics import NetworkDynamics, network_dynamics
from encsched_gym.model.problem import FILE_ONLY_KEYS, KEYWORDS
from encsched_gym.model.tasks import ProblemLike, as_any

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}
_REWARDS = ("expected", "sampled")
_OPTIONS = ("problem", "view", "reward", "truncate_after", "max_episode_steps", "render_mode")


def observation_space(dynamics: AnyDynamics) -> spaces.Box:
    return spaces.Box(np.zeros_like(dynamics.view.upper_bounds), dynamics.view.upper_bounds, dtype=np.float32)


def action_space(dynamics: AnyDynamics) -> spaces.Space:
    if not isinstance(dynamics, NetworkDynamics):
        return spaces.Discrete(dynamics.actions)
    if dynamics.control == "priority":
        return spaces.Box(-1, 1, (len(dynamics.sensors),), np.float32)
    return spaces.MultiDiscrete([dynamics.actions] * len(dynamics.sensors))


@dataclass(frozen=True)
class Settings:
    dynamics: AnyDynamics
    sampled: bool
    length: int | None
    """The step at which an episode ends. It is a `DefaultLimit` if nothing was asked for."""
    render_mode: str | None

    @property
    def terminates(self) -> bool:
        """Whether episodes end at the horizon, and not by truncation."""
        return self.length is not None and self.length == self.dynamics.horizon

    def observation_space(self) -> spaces.Box:
        return observation_space(self.dynamics)

    def action_space(self) -> spaces.Space:
        return action_space(self.dynamics)

    def longest_in_float32(self, reward_scale: float = 1.0) -> int | None:
        """The longest horizon whose returns are sure to fit float32, if this one's are not."""
        if self.dynamics.horizon is None:
            return None
        worst = np.cumsum(self.dynamics.largest_costs)
        longest = int((worst < float(np.finfo(np.float32).max) / reward_scale).sum())
        return longest if longest < self.dynamics.horizon else None

    def warn_about_float32(self) -> None:
        if (longest := self.longest_in_float32()) is not None:
            warnings.warn(
                f"rewards at horizon {self.dynamics.horizon} are right in float64 but can overflow the "
                f"float32 buffers of most learners; the longest horizon that fits float32 is {longest}",
                AccuracyWarning,
                stacklevel=3,
            )


def _dynamics(source: ProblemLike, view: str, kind: str, changes: dict[str, object]) -> AnyDynamics:
    control = str(changes.pop("control", "actions"))
    if isinstance(problem := as_any(source, **changes), Network):
        if kind != "network":
            raise ValueError("the problem is a Network, whose env is EncSched/Network-Full-v0")
        return network_dynamics(problem, view, control)
    if kind == "network":
        raise ValueError("this env takes a Network; for a single Problem use EncSched/Full-v0")
    return dynamics_for(problem, view)


def settings_for(
    problem: ProblemLike = "paper",
    view: str = "full",
    reward: str = "expected",
    truncate_after: int | None = DEFAULT_LIMIT,
    max_episode_steps: int | None = None,
    render_mode: str | None = None,
    kind: str = "problem",
    **changes: object,
) -> Settings:
    """`kind` is the kind of problem that the env's id is for."""
    own = (*NETWORK_KEYWORDS, "control") if kind == "network" else ()
    for key in changes:
        if key not in (*KEYWORDS, *FILE_ONLY_KEYS, *own):
            misspelt = unknown("keyword", key, (*_OPTIONS, *KEYWORDS, *own))
            raise UnknownKeywordError(f"got an unexpected keyword argument {key!r} ({misspelt})")
    if reward not in _REWARDS:
        raise unknown("reward", reward, _REWARDS)
    if render_mode is not None and render_mode not in METADATA["render_modes"]:
        raise unknown("render_mode", render_mode, METADATA["render_modes"])
    dynamics = _dynamics(problem, view, kind, changes)
    length = episode_length(dynamics.horizon, truncate_after, max_episode_steps)
    return Settings(dynamics, reward == "sampled", length, render_mode)


def plain_seed(seed: int | np.integer | None) -> int | None:
    """Gymnasium refuses NumPy integers as seeds."""
    return int(seed) if isinstance(seed, np.integer) else seed

"""The arguments and spaces that the single and the vector envs share."""

import warnings
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from encsched_gym.dynamics.network import NetworkDynamics, network_dynamics
from encsched_gym.dynamics.protocol import Dynamics, any_dynamics
from encsched_gym.envs.length import DEFAULT_LIMIT, episode_length
from encsched_gym.errors import AccuracyWarning, UnknownKeywordError, unknown
from encsched_gym.problems.family import Family
from encsched_gym.problems.kinds import OWN_KEYWORDS, kind_of
from encsched_gym.problems.network import Network
from encsched_gym.problems.problem import FILE_ONLY_KEYS, KEYWORDS
from encsched_gym.problems.tasks import ProblemLike, as_any

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}
SENSOR_REWARDS = "sensor_rewards"
"""A keyword of a network's envs, and the key in `info` that it turns on."""
_REWARDS = ("expected", "sampled")
_APPENDED = "encsched_appended"
_KINDS_OPTIONS = {"problem": (), "network": ("control", SENSOR_REWARDS), "family": ("split",)}
_OPTIONS = ("problem", "view", "reward", "truncate_after", "max_episode_steps", "render_mode")


def observation_space(dynamics: Dynamics) -> spaces.Box:
    space = spaces.Box(dynamics.view.lower_bounds, dynamics.view.upper_bounds, dtype=np.float32)
    if isinstance(family := dynamics.problem, Family):
        vars(space)[_APPENDED] = family.parameters if family.shown else ("last_action",)
    return space


def appended_names(space: gym.Space) -> tuple[str, ...] | None:
    """What a family appends to the observations. It is kept in the space, since a saved model keeps that."""
    return vars(space).get(_APPENDED)


def action_space(dynamics: Dynamics) -> spaces.Space:
    if not isinstance(dynamics, NetworkDynamics):
        return spaces.Discrete(dynamics.actions)
    if dynamics.control == "priority":
        return spaces.Box(-1, 1, (len(dynamics.sensors),), np.float32)
    return spaces.MultiDiscrete([dynamics.actions] * len(dynamics.sensors))


@dataclass(frozen=True)
class Settings:
    dynamics: Dynamics
    sampled: bool
    length: int | None
    """The step at which an episode ends. It is a `DefaultLimit` if nothing was asked for."""
    render_mode: str | None
    sensor_rewards: bool = False

    @property
    def terminates(self) -> bool:
        """Whether episodes end at the horizon, and not by truncation."""
        return self.length is not None and self.length == self.dynamics.horizon

    @property
    def generic_id(self) -> str:
        return generic_id(self.dynamics.view.name, kind_of(self.dynamics.problem))

    def keywords(self, plain: bool = True) -> dict[str, Any]:
        """With `generic_id` they make this env. Unless `plain`, they hold the problem object itself."""
        problem = self.dynamics.problem
        keywords: dict[str, Any] = {"problem": problem.to_dict() if plain else problem}
        keywords["reward"] = "sampled" if self.sampled else "expected"
        if not self.terminates:
            keywords["truncate_after"] = None if self.length is None else int(self.length)
        if isinstance(self.dynamics, NetworkDynamics):
            keywords["control"] = self.dynamics.control
        return keywords | ({SENSOR_REWARDS: True} if self.sensor_rewards else {})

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


def generic_id(view: str, kind: str = "problem") -> str:
    """The id that takes any problem of its kind."""
    return f"EncSched/{'' if kind == 'problem' else kind.title() + '-'}{view.title()}-v0"


def _dynamics(source: ProblemLike, view: str, kind: str, changes: dict[str, object]) -> Dynamics:
    control = str(changes.pop("control", "actions"))
    if (found := kind_of(problem := as_any(source, **changes))) != kind:
        its_id = generic_id("full" if found == "network" else view, found)
        raise ValueError(
            f"this env takes a {kind.title()}, and the problem is a {found.title()}; use {its_id}"
        )
    return (
        network_dynamics(problem, view, control)
        if isinstance(problem, Network)
        else any_dynamics(problem, view)
    )


def _is_sampled(reward: str | None, dynamics: Dynamics) -> bool:
    if reward not in (None, *_REWARDS):
        raise unknown("reward", reward, _REWARDS)
    hides_rates = isinstance(dynamics.problem, Family) and not dynamics.problem.shown
    if hides_rates and reward == "expected":
        raise ValueError(
            'with shown=False the reward must be "sampled": the expected one would give the rates away'
        )
    return hides_rates or reward == "sampled"


def default_settings(dynamics: Dynamics) -> Settings:
    return Settings(dynamics, _is_sampled(None, dynamics), dynamics.horizon or DEFAULT_LIMIT, None)


def settings_for(
    problem: ProblemLike = "paper",
    view: str = "full",
    reward: str | None = None,
    truncate_after: int | None = DEFAULT_LIMIT,
    max_episode_steps: int | None = None,
    render_mode: str | None = None,
    kind: str = "problem",
    **changes: object,
) -> Settings:
    """`kind` is the kind of problem that the env's id is for."""
    own = (*OWN_KEYWORDS[kind], *_KINDS_OPTIONS[kind])
    for key in changes:
        if key not in (*KEYWORDS, *FILE_ONLY_KEYS, *own):
            misspelt = unknown("keyword", key, (*_OPTIONS, *KEYWORDS, *own))
            raise UnknownKeywordError(f"got an unexpected keyword argument {key!r} ({misspelt})")
    if render_mode is not None and render_mode not in METADATA["render_modes"]:
        raise unknown("render_mode", render_mode, METADATA["render_modes"])
    if (by_sensor := changes.pop(SENSOR_REWARDS, False)) not in (True, False):
        raise ValueError(f"{SENSOR_REWARDS} must be True or False, got {by_sensor!r}")
    dynamics = _dynamics(problem, view, kind, changes)
    length = episode_length(dynamics.horizon, truncate_after, max_episode_steps)
    return Settings(dynamics, _is_sampled(reward, dynamics), length, render_mode, bool(by_sensor))


def plain_seed(seed: int | np.integer | None) -> int | None:
    """Gymnasium refuses NumPy integers as seeds."""
    return int(seed) if isinstance(seed, np.integer) else seed

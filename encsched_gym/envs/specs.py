"""Make an env's spec self-contained, so that it rebuilds the same env from JSON, anywhere and later."""

from dataclasses import replace
from enum import Enum

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from encsched_gym.envs.length import NO_TIME_LIMIT, DefaultLimit, enclosing_time_limits, lift_default_limit
from encsched_gym.envs.settings import Settings
from encsched_gym.problems.kinds import OWN_KEYWORDS, kind_of
from encsched_gym.problems.problem import FILE_ONLY_KEYS, KEYWORDS
from encsched_gym.problems.tasks import PROBES


def self_contained(spec: EnvSpec | None, settings: Settings) -> EnvSpec | None:
    """The spec with the problem's values in place of a path or an object. A task's name can stay."""
    if spec is None:
        return None
    values, kind = settings.dynamics.problem.to_dict(), kind_of(settings.dynamics.problem)
    kwargs: dict[str, object] = {}
    changes = {*KEYWORDS, *OWN_KEYWORDS[kind]} & spec.kwargs.keys()
    is_folded = kind != "problem" and bool(changes)  # a change to all parts has no one value among theirs
    for key, value in spec.kwargs.items():
        if key == "problem":
            kwargs[key] = value if isinstance(value, str) and value in PROBES and not is_folded else values
        elif key in changes or (key == "split" and is_folded):
            kwargs |= {} if is_folded else {key: values.get(key)}
        elif key not in FILE_ONLY_KEYS:  # those have done their work on the values
            kwargs[key] = _plain(value)
    if isinstance(kwargs.get("max_episode_steps"), DefaultLimit):  # JSON would make it a limit on purpose
        is_cut = settings.length not in (None, settings.dynamics.horizon)
        kwargs["max_episode_steps"] = settings.length if is_cut else NO_TIME_LIMIT
    return replace(spec, kwargs=kwargs)


class SelfContainedSpec:
    """For a vector env: whatever spec Gymnasium gives it is made self-contained."""

    settings: Settings
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = self_contained(spec, self.settings)


class AgreesWithTimeLimits:
    """For a single env, which `gym.make` may wrap in a TimeLimit. Its spec is self-contained too."""

    settings: Settings
    _length: int | None
    _spec: EnvSpec | None = None
    _id_has_time_limit = False

    @property
    def spec(self) -> EnvSpec | None:
        self._agree_with_time_limits()
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = self_contained(spec, self.settings)
        registered = None if spec is None else gym.registry.get(spec.id)
        self._id_has_time_limit = registered is not None and registered.max_episode_steps is not None

    def _agree_with_time_limits(self) -> None:
        """Of the env's own limit and a TimeLimit around it, one that is only a default gives way."""
        length = self.settings.length
        if isinstance(length, DefaultLimit):
            if self._id_has_time_limit or enclosing_time_limits(self):
                self._length = None
        elif self._id_has_time_limit:
            for wrapper in enclosing_time_limits(self):
                lift_default_limit(wrapper, length, self.settings.dynamics.horizon)


def _plain(value: object) -> object:
    if isinstance(value, Enum):
        return value.value
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value

"""Make an env's spec self-contained, so that it rebuilds the same env from JSON, anywhere and later."""

from dataclasses import replace
from enum import Enum

import numpy as np
from gymnasium.envs.registration import EnvSpec

from encsched_gym.envs.length import NO_TIME_LIMIT, DefaultLimit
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
    """For an env: whatever spec Gymnasium gives it is made self-contained."""

    settings: Settings
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = self_contained(spec, self.settings)


def _plain(value: object) -> object:
    if isinstance(value, Enum):
        return value.value
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value

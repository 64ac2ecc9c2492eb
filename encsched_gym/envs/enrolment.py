"""Tie envs to a training run, which counts their steps and seeds them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import gymnasium as gym
import numpy as np

from encsched_gym.envs.meter import Meter, meter_in
from encsched_gym.envs.seeds import Seeds

_VARIABLE = "ENCSCHED_STEPS_FOLDER"
"""It tells processes that an agent starts where to count."""
_SPACES = ("action_space", "observation_space", "single_action_space", "single_observation_space")


class Enrollable:
    """An env of any kind. It adds its steps to each of `meters`, except while it is being scored."""

    meters: tuple[Meter, ...] = ()

    def use_generator(self, generator: np.random.Generator) -> None:
        self.np_random = generator


@dataclass(frozen=True, eq=False)
class Enrolment:
    meter: Meter
    seeds: Seeds | None

    def enrol(self, env: Enrollable) -> None:
        """The last enrolment decides the seeds."""
        if self.meter not in env.meters:
            env.meters = (*env.meters, self.meter)
        if self.seeds is not None:
            env.use_generator(np.random.default_rng(self.seeds.next()))
            for name in _SPACES:
                if isinstance(space := getattr(env, name, None), gym.Space):
                    space.seed(self.seeds.next())


_current: Enrolment | None = None


def _make_current(enrolment: Enrolment | None) -> None:
    global _current
    _current = enrolment
    if enrolment is None:
        os.environ.pop(_VARIABLE, None)
    else:
        os.environ[_VARIABLE] = enrolment.meter.folder


@contextmanager
def enrolling(enrolment: Enrolment | None) -> Iterator[None]:
    """Within this, every env that is made joins that run, however it is made."""
    before = _current
    _make_current(enrolment)
    try:
        yield
    finally:
        _make_current(before)


def join_current_run(env: Enrollable) -> None:
    if _current is not None:
        _current.enrol(env)
    elif folder := os.environ.get(_VARIABLE):
        Enrolment(meter_in(folder), None).enrol(env)

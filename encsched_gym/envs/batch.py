"""Many episodes stepped together: the core of both vector envs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Generic, TypeVar

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.states import States
from encsched_gym.envs.inspection import Tap, tapped_starts, tapped_uniforms
from encsched_gym.envs.metering import Meter
from encsched_gym.envs.settings import Settings
from encsched_gym.errors import LimitError
from encsched_gym.problems.fields import whole

ItsDynamics = TypeVar("ItsDynamics", bound=Dynamics)
_MAX_ENTRIES = 25 * 10**7


class Batch(ABC, Generic[ItsDynamics]):
    """It does what `Dynamics.advance` does, in place where that is faster, and keeps no history."""

    def __init__(self, settings: Settings, dynamics: ItsDynamics, copies: int) -> None:
        self.settings = settings
        self.dynamics = dynamics
        self.copies = whole("num_envs", copies, low=1)
        if self.copies > (most := _MAX_ENTRIES // self.dynamics.entries_per_copy):
            raise LimitError(
                f"num_envs is {self.copies}, but at most {most} copies of this env fit in memory"
            )
        self._length = np.iinfo(np.intp).max if settings.length is None else int(settings.length)
        self._states: States | None = None
        self._latest_step = 0
        """No copy is further into its episode than this."""
        self.taps: list[Tap] = []
        self.sensor_rewards = np.zeros((self.copies, len(dynamics.sensors) * settings.sensor_rewards))
        """[copy, sensor]: those of the last step, if a network's settings ask for them."""

    @property
    def states(self) -> States:
        if self._states is None:
            raise gym.error.ResetNeeded("call reset() before using a vector env")
        return self._states

    def reset(self, generator: np.random.Generator, mask: Bools | None = None) -> None:
        if mask is None or mask.all():
            self._states, self._latest_step = self._starts(np.arange(self.copies), generator), 0
        else:
            self._put(mask, self._starts(np.flatnonzero(mask), generator))

    @abstractmethod
    def check(self, actions: ArrayLike) -> Ints:
        """What `step` takes, from what a user gave."""

    def step(
        self,
        actions: Ints,
        generator: np.random.Generator,
        meters: Iterable[Meter],
        resting: Bools | None = None,
    ) -> Floats:
        """Advance every copy and return the rewards. `resting` copies restart instead, with reward 0."""
        for meter in () if self.taps else meters:
            meter.add(self.copies - (0 if resting is None else int(resting.sum())))
        if resting is None:
            self._latest_step += 1
            return self._advance(actions, generator, resting)
        self.reset(generator, resting)
        if resting.all():
            return np.zeros(self.copies)
        restarted = self.states.take(resting)
        rewards = self._advance(actions, generator, resting)
        self._put(resting, restarted)
        self._latest_step += 1
        return np.where(resting, 0, rewards)

    def ended(self) -> Bools | None:
        """Which copies have reached the end of their episodes; None if none has."""
        if self._latest_step < self._length:
            return None
        self._latest_step = int(self.states.step.max())
        return self.states.step >= self._length if self._latest_step >= self._length else None

    def observe(self) -> NDArray[np.float32]:
        return self.dynamics.view.observe(self.states)

    def masks(self) -> Bools:
        return self.dynamics.masks(self.states)

    def frames(self) -> list[str | NDArray[np.uint8] | None]:
        from encsched_gym.envs.render import render

        copies = zip(self.observe(), self._last_actions(), self.states.step, strict=True)
        return [
            render(self.dynamics, seen, last if step else None, self.settings.render_mode)
            for seen, last, step in copies
        ]

    def _last_actions(self) -> Ints:
        """Those that ran, if there is a `render_mode`."""
        return self.states.last_action

    def attach_taps(self, taps: list[Tap], length: int | None) -> None:
        """For scoring: let a tap per copy draw the events, and end episodes at `length` if that is given."""
        self.taps = taps
        if length is not None:
            self.settings, self._length = replace(self.settings, length=length), length

    @abstractmethod
    def _advance(self, actions: Ints, generator: np.random.Generator, resting: Bools | None) -> Floats:
        """Move the states, and return the rewards. Those of `resting` copies do not matter."""

    def _starts(self, rows: Ints, generator: np.random.Generator) -> States:
        if self.taps and len(rows):
            return tapped_starts(self.dynamics, [self.taps[row] for row in rows])
        return self.dynamics.draw_starts(len(rows), generator)

    def _uniforms(self, actions: Ints, generator: np.random.Generator, resting: Bools | None) -> Floats:
        """[receiver in view, copy, ...]"""
        if self.taps:
            return tapped_uniforms(self.taps, self.states, actions, resting)
        return generator.random((self.dynamics.sees_bob + self.dynamics.sees_eve, *actions.shape))

    def _put(self, mask: Bools, values: States) -> None:
        for name, column in vars(self.states).items():
            column[mask] = vars(values)[name]

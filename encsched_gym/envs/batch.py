"""Many episodes stepped together: the core of both vector envs."""

from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from encsched_gym.envs.inspection import Tap
from encsched_gym.envs.settings import Settings
from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import States, or_zero
from encsched_gym.model.fields import Array, whole

_MAX_ENTRIES = 10**8


class Batch:
    def __init__(self, settings: Settings, copies: int) -> None:
        self.settings, self.dynamics = settings, settings.dynamics
        self.copies = whole("num_envs", copies, low=1)
        if self.copies > (most := _MAX_ENTRIES // len(self.dynamics.names)):
            raise LimitError(f"num_envs is {self.copies}, but at most {most} of these observations fit")
        self.length = np.iinfo(np.intp).max if settings.length is None else int(settings.length)
        self._states: States | None = None
        self.steps_taken = 0
        self.taps: list[Tap] = []

    def attach_taps(self, taps: list[Tap], length: int | None) -> None:
        """For scoring: let a tap per copy draw the events, and end episodes at `length` if that is given."""
        self.taps = taps
        if length is not None:
            self.settings, self.length = replace(self.settings, length=length), length

    @property
    def states(self) -> States:
        if self._states is None:
            raise gym.error.ResetNeeded("call reset() before using a vector env")
        return self._states

    def reset(self, generator: np.random.Generator, mask: Array | None = None) -> None:
        if mask is None or mask.all():
            self._states = self._starts(np.arange(self.copies), generator)
        else:
            self._put(self.states, mask, self._starts(np.flatnonzero(mask), generator))

    def _starts(self, rows: Array, generator: np.random.Generator) -> States:
        if not self.taps:
            return self.dynamics.draw_starts(len(rows), generator)
        channels = np.array([self.taps[row].start() for row in rows], np.intp).reshape(-1, 2)
        return self.dynamics.start(*channels.T.copy())

    def _tapped_events(self, actions: Array, resting: Array | None) -> Array:
        """[receiver, copy]"""
        states, events = self.states, np.zeros((self.copies, 2), np.intp)
        variables = (states.step, states.bob_age, states.eve_age, states.bob_channel, states.eve_channel)
        positions = np.column_stack(np.broadcast_arrays(*map(or_zero, variables))).tolist()
        for row, action in enumerate(actions.tolist()):
            if resting is None or not resting[row]:
                events[row] = self.taps[row].step(tuple(positions[row]), action)
        return events.T

    def check(self, actions: Any) -> Array:
        values = np.asarray(actions)
        if values.shape != (self.copies,):
            raise ValueError(f"actions must have shape ({self.copies},), got {values.shape}")
        if values.dtype != np.intp and values.dtype.kind in "biuf":
            whole_numbers = np.isin(values, range(self.dynamics.actions))
            values = np.where(whole_numbers, values.astype(float), -1).astype(np.intp)
        if values.dtype != np.intp or values.view(np.uintp).max() >= self.dynamics.actions:
            raise ValueError(
                f"actions must be whole numbers from 0 to {self.dynamics.actions - 1}: {actions!r}"
            )
        return values

    def step(self, actions: Array, generator: np.random.Generator, resting: Array | None = None) -> Array:
        """Advance every copy and return the rewards. `resting` copies restart instead, with reward 0."""
        dynamics = self.dynamics
        if resting is not None:
            self.reset(generator, resting)
            if resting.all():
                return np.zeros(self.copies)
        states = self.states
        actions = dynamics.afford(states, actions)
        events = (
            self._tapped_events(actions, resting) if self.taps else dynamics.draw(states, actions, generator)
        )
        after = dynamics.advance(states, actions, *events)
        bob, eve = dynamics.errors(states, actions, after if self.settings.sampled else None)
        rewards = -dynamics.stage_cost(bob, eve, dynamics.costs.take(actions))
        if resting is not None:
            self._put(after, resting, states.take(resting))
            rewards[resting] = 0
        self._states = after
        self.steps_taken += self.copies - (0 if resting is None else int(np.count_nonzero(resting)))
        return rewards

    def ended(self) -> Array:
        return self.states.step >= self.length

    def observe(self) -> Array:
        return self.dynamics.observe(self.states)

    def frames(self) -> list[Any]:
        from encsched_gym.envs.render import render

        return [
            render(self.dynamics, observation, self.settings.render_mode) for observation in self.observe()
        ]

    @staticmethod
    def _put(states: States, mask: Array, values: States) -> None:
        for name, value in values.tracked().items():
            getattr(states, name)[mask] = value

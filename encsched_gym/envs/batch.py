"""Many episodes stepped together: the core of both vector envs."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from encsched_gym.compiling import compiled
from encsched_gym.envs.inspection import Tap
from encsched_gym.envs.kernels import are_actions, begin, move_beliefs, move_moments, receive
from encsched_gym.envs.settings import Settings
from encsched_gym.errors import LimitError
from encsched_gym.model.arrays import Bools, Floats, Ints
from encsched_gym.model.dynamics import EVE_OVERFLOWS, LARGEST_SAFE_ERROR
from encsched_gym.model.fields import whole
from encsched_gym.model.link import arrive
from encsched_gym.model.moments import Moments
from encsched_gym.model.states import States

_MAX_ENTRIES = 10**8


class Batch:
    """It does what `Dynamics.advance` does, but in place, and keeps no history."""

    def __init__(self, settings: Settings, copies: int) -> None:
        self.settings, self.dynamics = settings, settings.dynamics
        self.copies = whole("num_envs", copies, low=1)
        if self.copies > (most := _MAX_ENTRIES // len(self.dynamics.view.names)):
            raise LimitError(f"num_envs is {self.copies}, but at most {most} of these observations fit")
        self._length = np.iinfo(np.intp).max if settings.length is None else int(settings.length)
        self._states: States | None = None
        self._spare_belief = np.empty(0)
        self._latest_step = 0
        """No copy is further into its episode than this."""
        self.steps_taken = 0
        self.taps: list[Tap] = []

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

    def check(self, actions: ArrayLike) -> Ints:
        values, count = np.asarray(actions), self.dynamics.actions
        if values.shape != (self.copies,):
            raise ValueError(f"actions must have shape ({self.copies},), got {values.shape}")
        if values.dtype != np.intp and values.dtype.kind in "biuf":
            values = np.where(np.isin(values, range(count)), values.astype(float), -1).astype(np.intp)
        values = values if values.flags.carray else values.copy()  # one layout, so the loops compile once
        if values.dtype != np.intp or not compiled(are_actions)(values, count):
            raise ValueError(f"actions must be whole numbers from 0 to {count - 1}: {actions!r}")
        return values

    def step(self, actions: Ints, generator: np.random.Generator, resting: Bools | None = None) -> Floats:
        """Advance every copy and return the rewards. `resting` copies restart instead, with reward 0."""
        if resting is None:
            self.steps_taken += self.copies
            return self._advance(actions, generator, resting)
        self.reset(generator, resting)
        if resting.all():
            return np.zeros(self.copies)
        restarted = self.states.take(resting)
        rewards = self._advance(actions, generator, resting)
        self._put(resting, restarted)
        self.steps_taken += self.copies - len(restarted)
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

        return [
            render(self.dynamics, observation, self.settings.render_mode) for observation in self.observe()
        ]

    def attach_taps(self, taps: list[Tap], length: int | None) -> None:
        """For scoring: let a tap per copy draw the events, and end episodes at `length` if that is given."""
        self.taps = taps
        if length is not None:
            self.settings, self._length = replace(self.settings, length=length), length

    def _advance(self, actions: Ints, generator: np.random.Generator, resting: Bools | None) -> Floats:
        dynamics, states, beta = self.dynamics, self.states, self.dynamics.problem.beta
        if dynamics.problem.budget is not None:
            actions = dynamics.afford(states, actions)
            states.left[:] -= dynamics.energy.price[actions]
        uniforms = self._uniforms(actions, generator, resting)
        tables = dynamics.tables(
            0 if dynamics.horizon else int(max(states.bob_age.max(), states.eve_age.max()))
        )
        actual = tables.by_age if self.settings.sampled else tables.by_age[:0]
        rewards, move = compiled(begin)(dynamics.costs, actions, states.step), compiled(receive, arrive)

        if dynamics.sees_bob:
            ages, channels = states.bob_age, states.bob_channel
            move(dynamics.bob.edges, tables.bob, actual, -beta, actions, uniforms[0], ages, channels, rewards)
        else:
            _move_unseen(dynamics.bob_moments, -beta, actions, states.bob_moments, rewards)
        if dynamics.sees_eve:
            ages, channels = states.eve_age, states.eve_channel
            move(
                dynamics.eve.edges,
                tables.eve,
                actual,
                1 - beta,
                actions,
                uniforms[1],
                ages,
                channels,
                rewards,
            )
        else:
            if dynamics.horizon is None and not np.abs(states.eve_moments).max() < LARGEST_SAFE_ERROR:
                raise LimitError(EVE_OVERFLOWS)
            _move_unseen(dynamics.eve_moments, 1 - beta, actions, states.eve_moments, rewards)
            states.last_action[:] = actions
        self._latest_step += 1
        if states.belief.size:
            after = self._spare_belief if self._spare_belief.size else np.empty_like(states.belief)
            compiled(move_beliefs)(dynamics.eve.miss, dynamics.eve.fresh, actions, states.belief, after)
            self._states, self._spare_belief = replace(states, belief=after), states.belief
        return rewards

    def _starts(self, rows: Ints, generator: np.random.Generator) -> States:
        if not self.taps:
            return self.dynamics.draw_starts(len(rows), generator)
        channels = np.array([self.taps[row].start() for row in rows], np.intp).reshape(-1, 2)
        return self.dynamics.start(*channels.T)

    def _uniforms(self, actions: Ints, generator: np.random.Generator, resting: Bools | None) -> Floats:
        """[receiver in view, copy]"""
        if not self.taps:
            return generator.random((self.dynamics.sees_bob + self.dynamics.sees_eve, self.copies))
        states, uniforms = self.states, np.zeros((2, self.copies))
        variables = (states.step, states.bob_age, states.eve_age, states.bob_channel, states.eve_channel)
        for row, (position, action) in enumerate(
            zip(np.column_stack(variables).tolist(), actions.tolist(), strict=True)
        ):
            if resting is None or not resting[row]:
                uniforms[:, row] = self.taps[row].step(tuple(position), action)
        return uniforms

    def _put(self, mask: Bools, values: States) -> None:
        for name, column in vars(self.states).items():
            column[mask] = vars(values)[name]


def _move_unseen(moments: Moments, weight: float, actions: Ints, values: Floats, rewards: Floats) -> None:
    flat = values.reshape(len(values), -1)
    compiled(move_moments)(
        moments.linear, moments.shift, moments.flat_trace, moments.floor, weight, actions, flat, rewards
    )

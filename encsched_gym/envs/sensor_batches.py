"""Many episodes of a single problem or of a family, stepped together. Each copy has one sensor."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.compiling import compiled
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.link import arrive
from encsched_gym.dynamics.moments import Moments
from encsched_gym.dynamics.single import EVE_OVERFLOWS, LARGEST_SAFE_ERROR, ProblemDynamics
from encsched_gym.envs.batch import Batch, ItsDynamics
from encsched_gym.envs.kernels import are_actions, begin, move_beliefs, move_moments, receive
from encsched_gym.errors import LimitError


class SensorBatch(Batch[ItsDynamics]):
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


class ProblemBatch(SensorBatch[ProblemDynamics]):
    _spare_belief: Floats = np.empty(0)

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
            _move_hidden(dynamics.bob_moments, -beta, actions, states.bob_moments, rewards)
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
            _move_hidden(dynamics.eve_moments, 1 - beta, actions, states.eve_moments, rewards)
        if not dynamics.sees_eve or self.settings.render_mode:
            states.last_action[:] = actions
        if states.belief.size:
            after = self._spare_belief if self._spare_belief.size else np.empty_like(states.belief)
            compiled(move_beliefs)(dynamics.eve.miss, dynamics.eve.fresh, actions, states.belief, after)
            self._states, self._spare_belief = replace(states, belief=after), states.belief
        return rewards


def _move_hidden(moments: Moments, weight: float, actions: Ints, values: Floats, rewards: Floats) -> None:
    flat = values.reshape(len(values), -1)
    compiled(move_moments)(
        moments.linear, moments.shift, moments.flat_trace, moments.floor, weight, actions, flat, rewards
    )


class FamilyBatch(SensorBatch[FamilyDynamics]):
    def _advance(self, actions: Ints, generator: np.random.Generator, resting: Bools | None) -> Floats:
        dynamics, before = self.dynamics, self.states
        actions = dynamics.afford(before, actions)
        events = dynamics.events(before, actions, self._uniforms(actions, generator, resting))
        self._states = after = dynamics.advance(before, actions, *events)
        bob, eve = dynamics.errors(before, actions)
        if self.settings.sampled and dynamics.sees_bob:
            bob = dynamics.by_age[after.member, after.bob_age]
        if self.settings.sampled and dynamics.sees_eve:
            eve = dynamics.by_age[after.member, after.eve_age]
        return -dynamics.stage_cost(before, actions, (bob, eve))

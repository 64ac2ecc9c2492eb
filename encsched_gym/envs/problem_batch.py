"""Many episodes of a single problem, stepped together."""

from dataclasses import replace

import numpy as np

from encsched_gym.compiling import compiled
from encsched_gym.envs.inspection import Tap
from encsched_gym.envs.kernels import begin, move_beliefs, move_moments, receive
from encsched_gym.envs.sensor_batch import SensorBatch
from encsched_gym.errors import LimitError
from encsched_gym.model.arrays import Bools, Floats, Ints
from encsched_gym.model.dynamics import EVE_OVERFLOWS, LARGEST_SAFE_ERROR, Dynamics
from encsched_gym.model.link import arrive
from encsched_gym.model.moments import Moments
from encsched_gym.model.states import States


class ProblemBatch(SensorBatch[Dynamics, Tap]):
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
        if not dynamics.sees_eve or self.settings.render_mode:
            states.last_action[:] = actions
        if states.belief.size:
            after = self._spare_belief if self._spare_belief.size else np.empty_like(states.belief)
            compiled(move_beliefs)(dynamics.eve.miss, dynamics.eve.fresh, actions, states.belief, after)
            self._states, self._spare_belief = replace(states, belief=after), states.belief
        return rewards

    def _tapped_starts(self, rows: Ints) -> States:
        return self.dynamics.start(*self._tapped_channels(rows))


def _move_unseen(moments: Moments, weight: float, actions: Ints, values: Floats, rewards: Floats) -> None:
    flat = values.reshape(len(values), -1)
    compiled(move_moments)(
        moments.linear, moments.shift, moments.flat_trace, moments.floor, weight, actions, flat, rewards
    )

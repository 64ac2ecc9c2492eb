"""Many episodes of a family, stepped together. It applies the model's own definition."""

import numpy as np

from encsched_gym.envs.inspection import FamilyTap
from encsched_gym.envs.sensor_batch import SensorBatch
from encsched_gym.model.arrays import Bools, Floats, Ints
from encsched_gym.model.family_dynamics import FamilyDynamics
from encsched_gym.model.states import States


class FamilyBatch(SensorBatch[FamilyDynamics, FamilyTap]):
    def _advance(self, actions: Ints, generator: np.random.Generator, resting: Bools | None) -> Floats:
        dynamics, before = self.dynamics, self.states
        actions = dynamics.afford(before, actions)
        uniforms = self._uniforms(actions, generator, resting)
        bob = eve = np.zeros_like(actions)
        if dynamics.sees_bob:
            bob = dynamics.bob.events(before.member, before.bob_channel, actions, uniforms[0])
        if dynamics.sees_eve:
            eve = dynamics.eve.events(before.member, before.eve_channel, actions, uniforms[1])
        self._states = after = dynamics.advance(before, actions, bob, eve)
        return -dynamics.stage_cost(before, after, self.settings.sampled)

    def _tapped_starts(self, rows: Ints) -> States:
        members = np.array([self.taps[row].member() for row in rows], np.intp)
        bob_channel, eve_channel = self._tapped_channels(rows)
        return self.dynamics.start(bob_channel, eve_channel, members)

"""What the batches of a single problem and of a family share: each copy has one sensor."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.compiling import compiled
from encsched_gym.envs.batch import Batch
from encsched_gym.envs.inspection import Tap
from encsched_gym.envs.kernels import are_actions
from encsched_gym.model.arrays import Bools, Floats, Ints
from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.family_dynamics import FamilyDynamics

Kind = TypeVar("Kind", Dynamics, FamilyDynamics)
ItsTap = TypeVar("ItsTap", bound=Tap)


class SensorBatch(Batch[Kind, ItsTap]):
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

    def _tapped_channels(self, rows: Ints) -> Ints:
        """[receiver, row]: the first states of the channels."""
        return np.array([self.taps[row].start() for row in rows], np.intp).reshape(-1, 2).T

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

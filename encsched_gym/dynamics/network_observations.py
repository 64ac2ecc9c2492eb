"""What a network shows: the step, and then each sensor's full view without its step."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Float32s, Floats, Ints
from encsched_gym.dynamics.observations import View
from encsched_gym.dynamics.states import States

VARIABLES = ("bob_age", "eve_age", "bob_channel", "eve_channel")


def network_states(step: Ints, variables: Iterable[Ints]) -> States:
    """From the steps [copy] and each of the `VARIABLES` [copy, sensor]."""
    own = {"step": step, **dict(zip(VARIABLES, variables, strict=True))}
    return States(**vars(States.zeros(len(step))) | own)


class NetworkView:
    """It has the attributes of `View` that do not concern a belief."""

    name = "full"

    def __init__(self, sensors: Sequence[View]) -> None:
        entries = [(sensor, name) for sensor, view in enumerate(sensors) for name in view.names[1:]]
        self.names = ("step", *(f"{name}_{sensor}" for sensor, name in entries))
        self.largest = np.concatenate([sensors[0].largest[:1], *(view.largest[1:] for view in sensors)])
        self.lower_bounds = np.zeros(len(self.names), np.float32)
        self.upper_bounds = np.maximum(self.largest, 1).astype(np.float32)
        self.is_counter = np.ones(len(self.names), bool)
        self.columns = np.zeros((len(VARIABLES), len(sensors)), np.intp)
        """[variable, sensor]: its column, or 0 for a channel that has no state."""
        for column, (sensor, name) in enumerate(entries, 1):
            self.columns[VARIABLES.index(name), sensor] = column
        self._has_channels = bool(self.columns[2:].any())

    def observe(self, states: States) -> Float32s:
        """[copy, column]"""
        observations = np.empty((len(states), len(self.names)), np.float32)
        if self._has_channels:
            for name, columns in zip(VARIABLES, self.columns, strict=True):
                observations[:, columns] = vars(states)[name]
        else:  # slices are several times faster
            observations[:, 1::2], observations[:, 2::2] = states.bob_age, states.eve_age
        observations[:, 0] = states.step
        return observations

    def shown_for(self, member: int, observations: Float32s) -> Float32s:
        return observations

    def check(self, observations: ArrayLike) -> Floats:
        """Observations [copy, column], if an action can be due at each."""
        values = np.asarray(observations, dtype=float)
        if values.ndim != 2 or values.shape[1] != len(self.names):
            raise ValueError(
                f"an observation of this network has {len(self.names)} entries, got shape {values.shape[1:]}"
            )
        largest = np.tile(self.largest, (len(values), 1))
        largest[:, 0] -= 1
        largest[:, self.columns[:2].ravel()] = values[:, :1]  # no age exceeds the step
        if not (is_fine := (values >= 0) & (values <= largest) & (values == np.floor(values))).all():
            row, column = np.argwhere(~is_fine)[0]
            raise ValueError(
                f"{self.names[column]} must be a whole number from 0 to {largest[row, column]:g} where an "
                f"action is due at step {values[row, 0]:g}, got {values[row, column]:g}"
            )
        return values

    def read(self, observations: ArrayLike) -> States:
        """The states behind observations [copy, column]."""
        whole = self.check(observations).astype(np.intp)
        return network_states(whole[:, 0], (whole[:, at] * (at > 0) for at in self.columns))

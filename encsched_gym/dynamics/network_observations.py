"""What a network shows: the step, unless it is endless, and then each sensor's full view without its step."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Float32s, Floats, Ints
from encsched_gym.dynamics.observations import View
from encsched_gym.dynamics.states import States

VARIABLES = ("bob_age", "eve_age", "bob_channel", "eve_channel")
ABSENT = -1
"""In place of the column of a channel that has no state."""


def network_states(step: Ints, variables: Iterable[Ints]) -> States:
    """From the steps [copy] and each of the `VARIABLES` [copy, sensor]."""
    own = {"step": step, **dict(zip(VARIABLES, variables, strict=True))}
    return States(**vars(States.zeros(len(step))) | own)


class NetworkView:
    """It has the attributes of `View` that do not concern a belief."""

    name = "full"

    def __init__(self, sensors: Sequence[View]) -> None:
        self._first = first = int("step" in sensors[0].names)
        """The column of the first sensor's first entry."""
        entries = [(sensor, name) for sensor, view in enumerate(sensors) for name in view.names[first:]]
        self.names = (*sensors[0].names[:first], *(f"{name}_{sensor}" for sensor, name in entries))
        self.largest = np.concatenate(
            [sensors[0].largest[:first], *(view.largest[first:] for view in sensors)]
        )
        self.lower_bounds = np.zeros(len(self.names), np.float32)
        self.upper_bounds = np.maximum(self.largest, 1).astype(np.float32)
        self.is_counter = np.ones(len(self.names), bool)
        self.columns = np.full((len(VARIABLES), len(sensors)), ABSENT, np.intp)
        """[variable, sensor]"""
        for column, (sensor, name) in enumerate(entries, first):
            self.columns[VARIABLES.index(name), sensor] = column
        self._has_channels = bool((self.columns[2:] != ABSENT).any())

    def observe(self, states: States) -> Float32s:
        """[copy, column]"""
        observations, first = np.empty((len(states), len(self.names)), np.float32), self._first
        if self._has_channels:
            for name, columns in zip(VARIABLES, self.columns, strict=True):
                observations[:, columns[columns != ABSENT]] = vars(states)[name][:, columns != ABSENT]
        else:  # slices are several times faster
            observations[:, first::2], observations[:, first + 1 :: 2] = states.bob_age, states.eve_age
        if first:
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
        if self._first:
            largest[:, 0] -= 1
            largest[:, self.columns[:2].ravel()] = values[:, :1]  # no age exceeds the step
        if not (is_fine := (values >= 0) & (values <= largest) & (values == np.floor(values))).all():
            row, column = np.argwhere(~is_fine)[0]
            when = f" where an action is due at step {values[row, 0]:g}" if self._first else ""
            raise ValueError(
                f"{self.names[column]} must be a whole number from 0 to {largest[row, column]:g}{when}, "
                f"got {values[row, column]:g}"
            )
        return values

    def read(self, observations: ArrayLike) -> States:
        """The states behind observations [copy, column]. Those of an endless network are all at step 0."""
        whole = self.check(observations).astype(np.intp)
        variables = (whole[:, at] * (at != ABSENT) for at in self.columns)
        return network_states(whole[:, 0] * self._first, variables)

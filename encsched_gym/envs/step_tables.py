"""The tables of `Dynamics` as lists, which one copy of an env indexes several times faster than arrays."""

import operator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from encsched_gym.model.dynamics import Dynamics

VARIABLES = ("step", "bob_age", "eve_age", "bob_channel", "eve_channel", "last_action", "budget_left")
State = tuple[int, int, int, int, int, int, float]
"""The values of `VARIABLES`."""
_REMEMBERED = 8192


class StepTables:
    """All envs of one problem and view share these. The axes are those of `Link` and `ErrorTables`."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self.prices: list[int] = dynamics.energy.price.tolist()
        self.costs: list[float] = dynamics.costs.tolist()
        self.bob_edges: list[list[list[float]]] = dynamics.bob.edges.tolist()
        self.eve_edges: list[list[list[float]]] = dynamics.eve.edges.tolist()
        self.bob_start: list[float] = dynamics.bob.start_edges.tolist()
        self.eve_start: list[float] = dynamics.eve.start_edges.tolist()
        self.columns = tuple((at, VARIABLES.index(name)) for name, at in dynamics.view.columns.items())
        """Each column but the belief's, with the entry of a `State` that it shows."""
        self._shown = operator.itemgetter(*(entry for _, entry in self.columns))
        self.observations: dict[State, NDArray[np.float32]] = {}
        self.cover(0)

    def cover(self, age: int) -> None:
        tables = self._dynamics.tables(age)
        self.bob_errors: list[list[list[float]]] = tables.bob.tolist()
        self.eve_errors: list[list[list[float]]] = tables.eve.tolist()
        self.errors: list[float] = tables.by_age.tolist()

    def remember(self, state: State) -> NDArray[np.float32]:
        """The observation of a view without a belief. Copying it again is faster than building it."""
        if len(self.observations) > _REMEMBERED:
            self.observations.clear()
        self.observations[state] = observation = np.array(self._shown(state), np.float32, ndmin=1)
        return observation


step_tables = lru_cache(maxsize=16)(StepTables)

"""What each view shows: the layout of its observations, and the way between them and states."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Bools, Float32s, Floats
from encsched_gym.dynamics.energy import Energy
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.miss_runs import worst_miss_bound
from encsched_gym.dynamics.states import States
from encsched_gym.problems.channels import MarkovChannel
from encsched_gym.problems.problem import Problem, plant_of

_SHOWN = {
    "full": ("step", "bob_age", "eve_age", "bob_channel", "eve_channel", "budget_left"),
    "belief": ("step", "bob_age", "belief", "bob_channel", "budget_left"),
    "hidden": ("step", "bob_age", "last_action", "bob_channel", "budget_left"),
    "blind": ("step", "budget_left"),
}
VIEWS = tuple(_SHOWN)
MAX_ENDLESS_AGE = 2**24  # float32 counts exactly up to here
_MAX_BELIEF_WINDOW = 512
_FLOAT32_RESOLUTION = 1e-8


@dataclass(frozen=True, eq=False)
class View:
    """`view_of` makes one.

    Attributes:
        columns: The column of each entry but the belief, by name.
        belief: The belief's columns, one for each of Eve's ages. Empty in the other views.
        names: A name for every column.
        largest: The largest value of each column.
    """

    name: str
    columns: dict[str, int]
    belief: slice
    names: tuple[str, ...]
    largest: Floats
    energy: Energy

    @property
    def entries(self) -> tuple[str, ...]:
        """The names in order, with "belief" once for all its columns."""
        return tuple(dict.fromkeys(name if name in self.columns else "belief" for name in self.names))

    @property
    def belief_ages(self) -> int:
        return len(self.names) - len(self.columns)

    @property
    def lower_bounds(self) -> Float32s:
        return np.zeros(len(self.names), np.float32)

    @property
    def upper_bounds(self) -> Float32s:
        """For the observation space, which wants them above the lower bounds."""
        return np.maximum(self.largest, 1).astype(np.float32)

    @cached_property
    def is_counter(self) -> Bools:
        """[column]: whether it holds whole numbers."""
        return np.array([name in self.columns and name != "budget_left" for name in self.names])

    def observe(self, states: States) -> Float32s:
        """[copy, column]"""
        observations = np.empty((len(states), len(self.names)), np.float32)
        for name, column in self.columns.items():
            is_budget = name == "budget_left"
            observations[:, column] = self.energy.shown(states.left) if is_budget else vars(states)[name]
        if self.belief_ages:
            by_channel = states.belief
            observations[:, self.belief] = (
                by_channel.sum(axis=1) if by_channel.shape[1] > 1 else by_channel[:, 0]
            )
        return observations

    def shown_for(self, member: int, observations: Float32s) -> Float32s:
        """From observations [copy, column] in a member's own view. Only a shown family's differ."""
        return observations

    def read(self, observations: ArrayLike) -> States:
        """What observations [copy, column] say of the states. The belief comes summed over channels."""
        values = self.check(observations)
        counters = {
            name: values[:, at].astype(np.intp) for name, at in self.columns.items() if self.is_counter[at]
        }
        states = States(
            **vars(States.zeros(len(values))) | counters | {"belief": values[:, None, self.belief]}
        )
        if "budget_left" in self.columns:
            return replace(states, left=self.energy.counted(values[:, self.columns["budget_left"]]))
        return states

    @cached_property
    def _largest_before_an_action(self) -> Floats:
        rounded_up = np.maximum(self.largest, self.upper_bounds) * (1 + 1e-9)
        is_step = np.array([name == "step" for name in self.names])
        return np.where(self.is_counter, self.largest - is_step, rounded_up)

    def check(self, observations: ArrayLike) -> Floats:
        """Observations [copy, column], if an action can be due at each."""
        values = np.asarray(observations, dtype=float)
        if values.ndim != 2 or values.shape[1] != len(self.names):
            raise ValueError(
                f"an observation of the {self.name} view has {len(self.names)} entries "
                f"({', '.join(self.entries)}), got shape {values.shape[1:]}. To score a policy of this view "
                f'on a problem, pass view="{self.name}"'
            )
        least, largest = self.lower_bounds, self._largest_before_an_action
        is_fine = (values >= least) & (values <= largest) & ((values == np.floor(values)) | ~self.is_counter)
        if not is_fine.all():
            row, column = np.argwhere(~is_fine)[0]
            raise ValueError(
                f"{self.names[column]} must be {'a whole' if self.is_counter[column] else 'a'} number "
                f"from {least[column]:g} to {largest[column]:g} where an action is due, "
                f"got {values[row, column]:g}"
            )
        return values


def _belief_ages(problem: Problem, eve: Link, energy: Energy) -> int:
    """Ages 0 to the horizon. An endless belief stops where older ages are below float32's resolution."""
    if problem.horizon is not None:
        return problem.horizon + 1
    limit = plant_of(problem).oldest_representable(_MAX_BELIEF_WINDOW)
    if (bound := worst_miss_bound(problem, eve, energy)) is None:
        return 1 + limit
    return 1 + bound.negligible_age(_FLOAT32_RESOLUTION * bound.beyond(0), limit)


def view_of(
    name: str, problem: Problem, bob: Link, eve: Link, energy: Energy, shows_last_action: bool
) -> View:
    oldest = problem.horizon or MAX_ENDLESS_AGE
    largest = {
        "step": problem.horizon,
        "bob_age": oldest,
        "eve_age": oldest,
        "last_action": len(problem.actions) - 1,
        "bob_channel": bob.states - 1 if isinstance(problem.bob_rate, MarkovChannel) else None,
        "eve_channel": eve.states - 1 if isinstance(problem.eve_rate, MarkovChannel) else None,
        "budget_left": problem.budget,
    }  # None where the problem has no such entry
    names: list[str] = []
    belief = slice(0, 0)
    for entry in _SHOWN[name] + (("last_action",) if shows_last_action else ()):
        if entry == "belief":
            belief = slice(len(names), len(names) + _belief_ages(problem, eve, energy))
            names += [f"belief_{age}" for age in range(belief.stop - belief.start)]
        elif largest[entry] is not None:
            names.append(entry)
    columns = {entry: column for column, entry in enumerate(names) if entry in largest}
    return View(
        name, columns, belief, tuple(names), np.array([largest.get(n, 1) for n in names], float), energy
    )

"""The part of an endless solution that does not depend on the view.

A solve caps the ages where the cost from the first state stops depending on them. A question about an older
age needs caps that lie as far beyond that age, so it is answered from a wider table, solved on first use.
Each state has one table that answers for it, whatever else has been asked.

The bounds are certified for the solve's own table. A wider table solves the same problem with less lost to
its caps, to the same tolerance, but that the policy pieced together from them attains the bound is tested and
not proven. `evaluate` gives its cost in any case.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Array, Bools, Floats, Ints
from encsched_gym.dynamics.miss_runs import runaway_states
from encsched_gym.dynamics.single import MAX_AGE, ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import AccuracyWarning, LimitError
from encsched_gym.solvers.bounds import Bounds
from encsched_gym.solvers.method import Method, look_ahead

WIDENING_TIME_LIMIT = 60.0
_IS_BEING_SCORED = ContextVar("is_being_scored", default=False)


@contextmanager
def being_scored() -> Iterator[None]:
    """Scoring asks about ages that cannot be resolved on purpose, so within this they give no warning."""
    token = _IS_BEING_SCORED.set(True)
    try:
        yield
    finally:
        _IS_BEING_SCORED.reset(token)


@dataclass(frozen=True, eq=False)
class CappedTable(ABC):
    """A solution with capped ages. An age past a cap counts as the cap."""

    dynamics: ProblemDynamics
    bounds: Bounds

    @abstractmethod
    def actions(self, states: States) -> Ints: ...

    @abstractmethod
    def relative_values(self, states: States) -> Floats:
        """Values up to a constant."""

    @abstractmethod
    def covers(self, states: States) -> Bools:
        """Whether the caps are far enough from each state to leave its answers alone."""

    def _at_start(self) -> float:
        first, probabilities = self.dynamics.starts()
        return float(probabilities @ self.relative_values(first))

    def values(self, states: States) -> Floats:
        """Discounted totals, or without a discount relative to the first state."""
        origin = self.bounds.cost if self.dynamics.problem.discount < 1 else 0.0
        return self.relative_values(states) - self._at_start() + origin

    def advantages(self, states: States) -> Floats:
        """Without a discount the values count a budget as spent, so a paid action's can be negative."""
        dynamics, discount, states = self.dynamics, self.dynamics.problem.discount, states.without_belief()
        # What a backup adds to all relative values: the mean cost, or the decay of their missing constant.
        drift = self.bounds.cost if discount == 1 else (1 - discount) * (self.bounds.cost - self._at_start())

        def stage(actions: Ints) -> Floats:
            return dynamics.stage_cost(states, actions, dynamics.errors(states, actions))

        q = look_ahead(dynamics, states, stage, self.relative_values)
        return q - (self.relative_values(states) + drift)[:, np.newaxis]


class Endless(Method):
    """`table` is that of the solve, to which the bounds belong."""

    def __init__(self, table: CappedTable) -> None:
        super().__init__(table.dynamics, table.bounds)
        self._table = table
        self._wide_tables: dict[tuple[int, ...], CappedTable] = {}

    @abstractmethod
    def _reaches(self, states: States) -> Ints:
        """[copy, receiver]: the ages that the table which answers for each state should cover."""

    @abstractmethod
    def _widen(self, reach: tuple[int, ...]) -> CappedTable:
        """A table with caps well beyond these ages, as far as the limits allow."""

    def decide(self, step: int, states: States) -> Ints:
        return self._ask(lambda table, part: table.actions(part), states, rough_will_do=True)

    def values(self, step: int, states: States) -> Floats:
        return self._ask(CappedTable.values, states)

    def advantages(self, step: int, states: States) -> Floats:
        return self._ask(CappedTable.advantages, states)

    def regret_terms(self, step: int, states: States) -> Floats:
        return self._table.advantages(states)  # the sum telescopes for any values, so no wide table

    def _ask(
        self, question: Callable[[CappedTable, States], Array], states: States, *, rough_will_do: bool = False
    ) -> Array:
        """Put the question about each state to the table that answers for it."""
        self._warn_off_path(states)
        reaches = self._reaches(states)
        keys = np.ravel_multi_index(tuple(reaches.T), tuple(reaches.max(axis=0) + 1))
        answers, groups = [], [np.flatnonzero(keys == key) for key in np.unique(keys)]
        for rows in groups:
            if (reach := tuple(reaches[rows[0]].tolist())) not in self._wide_tables:
                self._wide_tables[reach] = self._widen(reach)
            table, part = self._wide_tables[reach], states.take(rows)
            if len(beyond := np.flatnonzero(~table.covers(part))):
                eve = f" with eve_age {part.eve_age[beyond[0]]}" if self.dynamics.sees_eve else ""
                ages = f"bob_age {part.bob_age[beyond[0]]}{eve}"
                cause = f"{ages} is past the ages that the endless solver can resolve"
                if not rough_will_do:
                    raise LimitError(cause)
                if not _IS_BEING_SCORED.get():
                    warnings.warn(
                        f"{cause}; this is the action at the oldest that it can", AccuracyWarning, 2
                    )
            elif self.bounds.converged and not table.bounds.converged:
                warnings.warn(f"at these ages {table.bounds.notes[0]}", AccuracyWarning, stacklevel=2)
            answers.append(question(table, part))
        return np.concatenate(answers)[np.argsort(np.concatenate(groups))]

    def _warn_off_path(self, states: States) -> None:
        """The solve answers for the states that can occur. Say so where another would need more."""
        dynamics = self.dynamics
        for name, link, channel in (
            ("bob_channel", dynamics.bob, states.bob_channel),
            ("eve_channel", dynamics.eve, states.eve_channel),
        ):
            if (
                name in dynamics.view.columns
                and (runaway := runaway_states(dynamics.problem, link)[channel]).any()
            ):
                warnings.warn(
                    f"{name} {channel[runaway][0]} never occurs, and its value may be infinite; this is the "
                    "answer for a channel that leaves that state at once",
                    AccuracyWarning,
                    stacklevel=2,
                )


def reach_for(ages: Ints, least: int) -> Ints:
    """`least`, quadrupled until it covers each age, so that few tables serve all ages."""
    times = np.ceil(np.log2(np.maximum(np.minimum(ages, MAX_AGE) / least, 1)) / 2)
    return least * 4 ** times.astype(int)

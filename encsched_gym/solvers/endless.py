"""The part of an endless solution that does not depend on the view.

A solve caps the ages where the cost from the first state stops depending on them. A question about an older
age needs caps that lie as far beyond that age, so it is answered from a wider table, solved on first use.
Each state has one table that answers for it, whatever else has been asked.
"""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from encsched_gym.errors import AccuracyWarning, LimitError
from encsched_gym.model.dynamics import MAX_AGE, States
from encsched_gym.model.fields import Array
from encsched_gym.model.miss_runs import runaway_states
from encsched_gym.solvers.method import Method, look_ahead

WIDENING_TIME_LIMIT = 60.0
Question = Callable[["Endless", States], Array]


class Endless(Method):
    """Values are discounted totals, or without a discount relative to the first state."""

    @abstractmethod
    def _actions_in_table(self, states: States) -> Array: ...

    @abstractmethod
    def _relative(self, states: States) -> Array:
        """This table's values, up to a constant. Ages past its caps count as the caps."""

    @abstractmethod
    def _reaches(self, states: States) -> Array:
        """[copy, receiver]: the ages that the table which answers for each state should cover."""

    @abstractmethod
    def _widen(self, reach: tuple[int, ...]) -> "Endless":
        """A table with caps well beyond these ages, as far as the limits allow."""

    @abstractmethod
    def _covers(self, states: States) -> Array:
        """[copy]: whether this table's caps are far enough from a state to leave its answers alone."""

    @cached_property
    def _wide_tables(self) -> dict[tuple[int, ...], "Endless"]:
        return {}

    def _wide_table(self, reach: tuple[int, ...]) -> "Endless":
        if reach not in self._wide_tables:
            self._wide_tables[reach] = self._widen(reach)
        return self._wide_tables[reach]

    def _from_wide_tables(self, question: Question, states: States, *, rough_will_do: bool = False) -> Array:
        """Put the question about each state to the table that answers for it."""
        self._warn_off_path(states)
        reaches, groups = np.unique(self._reaches(states), axis=0, return_inverse=True)
        answers, rows = [], [np.flatnonzero(groups == group) for group in range(len(reaches))]
        for reach, members in zip(reaches.tolist(), rows, strict=True):
            table, part = self._wide_table(tuple(reach)), states.take(members)
            if not (covered := table._covers(part)).all():
                ages = [f"{n} {a[~covered][0]}" for n, a in part.tracked().items() if n.endswith("_age")]
                cause = f"{' with '.join(ages)} is past the ages that the endless solver can resolve"
                if not rough_will_do:
                    raise LimitError(cause)
                warnings.warn(f"{cause}; this is the action at the oldest that it can", AccuracyWarning, 2)
            elif self.converged and not table.converged:
                warnings.warn(f"at these ages {table.notes[0]}", AccuracyWarning, stacklevel=2)
            answers.append(question(table, part))
        return np.concatenate(answers)[np.argsort(np.concatenate(rows))]

    def decide(self, step: int, states: States) -> Array:
        return self._from_wide_tables(
            lambda table, part: table._actions_in_table(part), states, rough_will_do=True
        )

    def values(self, step: int, states: States) -> Array:
        return self._from_wide_tables(Endless._values_in_table, states)

    def advantages(self, step: int, states: States) -> Array:
        return self._from_wide_tables(Endless._advantages_in_table, states)

    def regret_terms(self, step: int, states: States) -> Array:
        return self._advantages_in_table(states)  # the sum telescopes for any values, so no wide table

    def _values_in_table(self, states: States) -> Array:
        first, odds = self.dynamics.starts()
        origin = self.cost if self.dynamics.problem.discount < 1 else 0.0
        return self._relative(states) - odds @ self._relative(first) + origin

    def _advantages_in_table(self, states: States) -> Array:
        dynamics, discount = self.dynamics, self.dynamics.problem.discount
        first, odds = dynamics.starts()
        drift = self.cost if discount == 1 else (1 - discount) * (self.cost - odds @ self._relative(first))
        states = replace(states, belief=None)

        def stage(actions: Array) -> Array:
            return dynamics.stage_cost(*dynamics.errors(states, actions), dynamics.costs[actions])

        return (
            look_ahead(dynamics, states, stage, self._relative)
            - (self._relative(states) + drift)[:, np.newaxis]
        )

    def _warn_off_path(self, states: States) -> None:
        """The solve answers for the states that can occur. Say so where another would need more."""
        dynamics = self.dynamics
        for name, link, channel in (
            ("bob_channel", dynamics.bob, states.bob_channel),
            ("eve_channel", dynamics.eve, states.eve_channel),
        ):
            if channel is not None and (runaway := runaway_states(dynamics.problem, link)[channel]).any():
                warnings.warn(
                    f"{name} {channel[runaway][0]} never occurs, and its value may be infinite; this is the "
                    "answer for a channel that leaves that state at once",
                    AccuracyWarning,
                    stacklevel=2,
                )


def reach_for(ages: Array, least: int) -> Array:
    """`least`, quadrupled until it covers each age, so that few tables serve all ages."""
    times = np.ceil(np.log2(np.maximum(np.minimum(ages, MAX_AGE) / least, 1)) / 2)
    return least * 4 ** times.astype(int)

"""The optimal policy as threshold tables, and their files."""

import csv
import io
import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.problems.problem import Problem
from encsched_gym.solvers.belief.histories import actions_of, beliefs_of, moments_by_history
from encsched_gym.solvers.thresholds.policy import (
    FORMAT_VERSION,
    ThresholdPolicy,
    ranking,
    table_axes,
)
from encsched_gym.storage import PathLike, to_json, write_atomically

_MOST_BELIEF_ENTRIES = 3e6


@dataclass(frozen=True, eq=False)
class Thresholds:
    """The optimal policy as thresholds. `Solution.thresholds` makes one.

    Attributes:
        problem: What was solved.
        view: Under which view.
        bob: The age of Bob's from which plain is sent, indexed by `bob_axes`. 0 means "never encrypt" and
            `ages` means "always". None if the optimum has no such thresholds.
        eve: The age of Eve's from which to encrypt, indexed by `eve_axes`. 0 means "always" and `ages`
            means "never". None in the belief view, or if the optimum has no such thresholds.
        ages: The tables cover ages 0 to `ages - 1`.
        witness: Two neighbouring states that contradict a threshold, or None if `exists`.
    """

    problem: Problem
    view: str
    ages: int
    bob: Any
    eve: Any
    witness: Mapping[str, Any] | None

    @property
    def exists(self) -> bool:
        """Whether the optimum is a threshold policy."""
        return self.witness is None

    @property
    def bob_axes(self) -> tuple[str, ...]:
        """The names of the axes of `bob`."""
        return table_axes(self._dynamics, "eve_age" if self.view == "full" else "history")

    @property
    def eve_axes(self) -> tuple[str, ...]:
        """The names of the axes of `eve`."""
        return table_axes(self._dynamics, "bob_age")

    @property
    def _dynamics(self) -> ProblemDynamics:
        return dynamics_for(self.problem, self.view)

    @property
    def policy(self) -> ThresholdPolicy:
        """The policy that the tables define."""
        if self.bob is None:
            raise ValueError(f"the optimum has no thresholds on Bob's age: {self.witness}")
        return ThresholdPolicy(self.problem, self.bob, self.view)

    def beliefs(self, step: int) -> Floats:
        """The belief behind each entry of `bob[step]`, in the belief view.

        Args:
            step: Counted from 0.

        Returns:
            [history, Eve's age]: chances.

        Raises:
            ValueError: In another view, or past the horizon.
        """
        if self.view != "belief" or not 0 <= step < (self.problem.horizon or 0):
            raise ValueError(f"beliefs needs the belief view and a step below the horizon, got step {step}")
        histories = np.arange(self._dynamics.effects**step)
        return beliefs_of(self._dynamics, actions_of(self._dynamics, histories, step)).sum(axis=1)

    @cached_property
    def _eve_errors(self) -> list[Floats]:
        """By step and history: Eve's expected error before that step."""
        dynamics = self._dynamics
        return [
            dynamics.eve_moments.error(moments_by_history(dynamics, step))
            for step in range(dynamics.longest_episode)
        ]

    @cached_property
    def _all_beliefs(self) -> list[Floats] | None:
        """By step: `beliefs`, up to the oldest age that can occur. None if they are too many to write."""
        steps = range(self._dynamics.longest_episode)
        if sum(self._dynamics.effects**step * (step + 1) for step in steps) > _MOST_BELIEF_ENTRIES:
            warnings.warn(
                "the beliefs are too many to write out, so each is given by Eve's expected error alone; "
                "thresholds.beliefs(step) has them whole",
                stacklevel=4,
            )
            return None
        return [self.beliefs(step)[:, : step + 1] for step in steps]

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes as JSON.

        Returns:
            The tables and their problem, as plain values.
        """
        keys = ("view", "exists", "witness", "ages", "bob_axes", "bob", "eve_axes", "eve")
        orders = {f"{side}_order": ranking(self._dynamics, side) for side in ("bob", "eve")}
        record = {"format_version": FORMAT_VERSION, "problem": self.problem.to_dict(), **orders}
        if self.view == "belief":
            record |= {"eve_errors": self._eve_errors, "beliefs": self._all_beliefs}
        return json.loads(to_json(record | {key: getattr(self, key) for key in keys}, None))

    def save(self, path: PathLike) -> None:
        """Write JSON, or CSV with a row per threshold, by the path's ending.

        Args:
            path: It ends in .json or .csv.

        Raises:
            ValueError: If it has another ending, or the optimum has no thresholds.
            OSError: If the file cannot be written.
        """
        suffix = Path(path).suffix.lower()
        if suffix not in (".json", ".csv"):
            raise ValueError(f"{path}: thresholds are saved as .json or .csv")
        if suffix == ".json":
            return write_atomically(path, to_json(self.to_dict(), None))
        if self.bob is None and self.eve is None:
            raise ValueError(f"the optimum has no thresholds to save: {self.witness}")
        text, (names, rows) = io.StringIO(), self._csv()
        writer = csv.DictWriter(text, names, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        return write_atomically(path, text.getvalue())

    def _csv(self) -> tuple[list[str], Iterator[dict[str, Any]]]:
        """The names of the columns, and the rows."""
        columns = dict.fromkeys((*self.bob_axes, *self.eve_axes[: None if self.view == "full" else 0]))
        ranks = ["rank"] if self._dynamics.actions != 2 else []
        names = ["threshold_on", *columns, *ranks, "threshold"]
        if self.view == "belief":
            names += ["eve_error", *(f"belief_{age}" for age in range(len(self._all_beliefs or ())))]
        blank = dict.fromkeys(names, 0 if self.view == "belief" else "")
        on_bob = self._rows("bob_age", self.bob, (*self.bob_axes, *ranks))
        on_eve = self._rows("eve_age", self.eve, (*self.eve_axes, *ranks))
        return names, (blank | row for row in chain(on_bob, on_eve))

    def _rows(self, age: str, table: Any, axes: Sequence[str]) -> Iterator[dict[str, Any]]:
        parts = [] if table is None else [table] if self.problem.horizon is None else table
        for step, part in enumerate(parts):
            if self._dynamics.energy.is_ample:  # every amount that the rows name is enough for the rest
                part = np.broadcast_to(part[-1], part.shape)
            for index, threshold in np.ndenumerate(part):
                row: dict[str, Any] = dict(
                    zip(axes, ((step,) if "step" in axes else ()) + index, strict=True)
                )
                if "budget_left" in row:
                    row["budget_left"] = f"{self._dynamics.energy.shown(row['budget_left']):g}"
                if "history" in row:
                    row |= self._belief_columns(step, row["history"])
                yield row | {"threshold_on": age, "threshold": threshold}

    def _belief_columns(self, step: int, history: int) -> dict[str, float]:
        chances = [] if self._all_beliefs is None else self._all_beliefs[step][history].tolist()
        by_age = {f"belief_{age}": chance for age, chance in enumerate(chances)}
        return {"eve_error": float(self._eve_errors[step][history]), **by_age}


def csv_table(thresholds: Thresholds) -> list[dict[str, object]]:
    """For the package's own use: the rows that `save` writes."""
    return list(thresholds._csv()[1])  # noqa: SLF001 - this module's own class

"""Threshold tables, and the policy that they define.

With the paper's two actions the convention is:

    encrypt  <=>  bob_age < bob[step, eve_age]  <=>  eve_age >= eve[step, bob_age]

In general the actions are ranked by a receiver's factor, and there is a threshold between each two ranks.
"""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import Dynamics, dynamics_for
from encsched_gym.model.fields import Array
from encsched_gym.model.policies import BatchedPolicy
from encsched_gym.model.problem import Problem
from encsched_gym.model.tasks import ProblemLike, as_problem
from encsched_gym.solvers.belief.histories import actions_of, beliefs_of, recover_history
from encsched_gym.storage import PathLike, read_record, to_json, write_atomically

FORMAT_VERSION = 1
UNSOLVED = -1
"""Marks the threshold at an unreachable age that lies past the limits of the solver."""
OPTIONAL_AXES = ("budget_left", "bob_channel", "eve_channel")


def ranking(dynamics: Dynamics, receiver: str) -> Array:
    """The actions from the best for this receiver to the worst."""
    first, second = (dynamics.bob, dynamics.eve) if receiver == "bob" else (dynamics.eve, dynamics.bob)
    return np.lexsort((dynamics.costs, -second.factors, -first.factors))


def table_axes(dynamics: Dynamics, last: str) -> tuple[str, ...]:
    return (*(name for name in ("step", *OPTIONAL_AXES) if name in dynamics.columns), last)


class ThresholdPolicy(BatchedPolicy):
    """The policy given by thresholds on Bob's age, laid out like `Thresholds.bob`. It needs no solver."""

    def __init__(self, problem: ProblemLike, table: Any, view: str = "full") -> None:
        if view not in ("full", "belief"):
            raise ValueError(f"view must be 'full' or 'belief' for a threshold policy, got {view!r}")
        self._dynamics = dynamics = dynamics_for(as_problem(problem), view)
        self._steps = [np.asarray(part) for part in ([table] if dynamics.horizon is None else table)]
        axes = table_axes(dynamics, "eve_age" if view == "full" else "history")
        dimensions = len(axes) - ("step" in axes) + (dynamics.actions != 2)
        if len(self._steps) != (dynamics.horizon or 1) or any(
            part.ndim != dimensions for part in self._steps
        ):
            raise ValueError(f"table must be indexed by {', '.join(axes)}, with an entry for every step")
        self.problem, self.view, self.table = dynamics.problem, view, table
        super().__init__(self._act)

    @classmethod
    def load(cls, path: PathLike) -> "ThresholdPolicy":
        """Read the JSON that `Thresholds.save` writes."""
        record = read_record(path, FORMAT_VERSION)
        if record["bob"] is None:
            raise ValueError(f"{path} holds no thresholds on Bob's age: the optimum has none")
        return cls(record["problem"], record["bob"], record["view"])

    def _act(self, observations: Array) -> Array:
        dynamics = self._dynamics
        states, actions = dynamics.read(observations), np.empty(len(observations), np.intp)
        for step in np.unique(states.step):
            rows = states.step == step
            part, table = states.take(rows), self._steps[step]
            place = [axis for axis in (part.left, part.bob_channel, part.eve_channel) if axis is not None]
            place.append(part.eve_age if dynamics.sees_eve else recover_history(dynamics, part.belief, step))
            bob_age = part.bob_age
            if dynamics.horizon is None:  # ages past the table count as its last
                place = [np.minimum(axis, size - 1) for axis, size in zip(place, table.shape, strict=False)]
                bob_age = np.minimum(bob_age, table.shape[len(place) - 1] - 1)
            limits = table[tuple(place)].reshape(len(part), -1)
            if (limits == UNSOLVED).any():
                raise LimitError(f"the table has no threshold for this unreachable age at step {step}")
            actions[rows] = ranking(dynamics, "bob")[(bob_age[:, None] < limits).sum(axis=1)]
        return actions


@dataclass(frozen=True, eq=False)
class Thresholds:
    """The optimal policy as thresholds. docs/solvers.md gives the layout for every option.

    Attributes:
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
        return self.witness is None

    @property
    def bob_axes(self) -> tuple[str, ...]:
        return table_axes(self._dynamics, "eve_age" if self.view == "full" else "history")

    @property
    def eve_axes(self) -> tuple[str, ...]:
        return table_axes(self._dynamics, "bob_age")

    @property
    def _dynamics(self) -> Dynamics:
        return dynamics_for(self.problem, self.view)

    @property
    def policy(self) -> ThresholdPolicy:
        if self.bob is None:
            raise ValueError(f"the optimum has no thresholds on Bob's age: {self.witness}")
        return ThresholdPolicy(self.problem, self.bob, self.view)

    def beliefs(self, step: int) -> Array:
        """[history, age]: the belief behind each entry of `bob[step]`, in the belief view."""
        if self.view != "belief" or not 0 <= step < (self.problem.horizon or 0):
            raise ValueError(f"beliefs needs the belief view and a step below the horizon, got step {step}")
        histories = np.arange(self._dynamics.kinds**step)
        return beliefs_of(self._dynamics, actions_of(self._dynamics, histories, step)).sum(axis=1)

    def to_dict(self) -> dict[str, Any]:
        keys = ("view", "exists", "witness", "ages", "bob_axes", "bob", "eve_axes", "eve")
        orders = {f"{side}_order": ranking(self._dynamics, side) for side in ("bob", "eve")}
        record = {"format_version": FORMAT_VERSION, "problem": self.problem.to_dict(), **orders}
        return json.loads(to_json(record | {key: getattr(self, key) for key in keys}, None))

    def save(self, path: PathLike) -> None:
        """Write JSON, or CSV with a row per threshold, by the path's ending."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".json", ".csv"):
            raise ValueError(f"{path}: thresholds are saved as .json or .csv")
        if suffix == ".json":
            return write_atomically(path, to_json(self.to_dict(), None))
        if self.bob is None and self.eve is None:
            raise ValueError(f"the optimum has no thresholds to save: {self.witness}")
        columns = dict.fromkeys((*self.bob_axes, *self.eve_axes[: None if self.view == "full" else 0]))
        ranks = ["rank"] * (self._dynamics.actions != 2)
        text = io.StringIO()
        writer = csv.DictWriter(text, ["threshold_on", *columns, *ranks, "threshold"], lineterminator="\n")
        writer.writeheader()
        writer.writerows(self._rows("bob_age", self.bob, (*self.bob_axes, *ranks)))
        writer.writerows(self._rows("eve_age", self.eve, (*self.eve_axes, *ranks)))
        return write_atomically(path, text.getvalue())

    def _rows(self, age: str, table: Any, axes: Sequence[str]) -> Iterator[dict[str, Any]]:
        parts = [] if table is None else [table] if self.problem.horizon is None else table
        for step, part in enumerate(parts):
            if self._dynamics.energy.is_ample:  # every amount that the rows name is enough for the rest
                part = np.broadcast_to(part[-1], part.shape)
            for index, threshold in np.ndenumerate(part):
                row: dict[str, Any] = dict(zip(axes, (step,) * ("step" in axes) + index, strict=True))
                if "budget_left" in row:
                    row["budget_left"] = f"{self._dynamics.energy.shown(row['budget_left']):g}"
                yield row | {"threshold_on": age, "threshold": threshold}

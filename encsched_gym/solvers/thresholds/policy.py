"""How threshold tables are laid out, and the policy that they define.

With the paper's two actions the convention is:

    encrypt  <=>  bob_age < bob[step, eve_age]  <=>  eve_age >= eve[step, bob_age]

In general the actions are ranked by a receiver's factor, and there is a threshold between each two ranks.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from encsched_gym.arrays import Array, Ints
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.errors import LimitError
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.problems.tasks import ProblemLike, as_problem
from encsched_gym.solvers.belief.histories import recover_history
from encsched_gym.storage import PathLike, read_record

FORMAT_VERSION = 1
UNSOLVED = -1
"""Marks the threshold at an unreachable age that lies past the limits of the solver."""
OPTIONAL_AXES = ("budget_left", "bob_channel", "eve_channel")


def ranking(dynamics: ProblemDynamics, receiver: str) -> Ints:
    """The actions from the best for this receiver to the worst."""
    first, second = (dynamics.bob, dynamics.eve) if receiver == "bob" else (dynamics.eve, dynamics.bob)
    return np.lexsort((dynamics.costs, -second.factors, -first.factors))


def table_axes(dynamics: ProblemDynamics, last: str) -> tuple[str, ...]:
    return (*(name for name in ("step", *OPTIONAL_AXES) if name in dynamics.view.columns), last)


class ThresholdPolicy(BatchedPolicy):
    """The policy given by thresholds on Bob's age. It needs no solver.

    Args:
        problem: A problem, a task's name, a path or a dict.
        table: Laid out like `Thresholds.bob`.
        view: "full" or "belief".

    Raises:
        ValueError: If the table does not fit the problem and the view.
    """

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
        """Read the JSON that `Thresholds.save` writes.

        Args:
            path: That file.

        Returns:
            Its policy.

        Raises:
            OSError: If the file cannot be read.
            ValueError: If it is damaged, is from a later release, or holds no thresholds on Bob's age.
        """
        record = read_record(path, FORMAT_VERSION)
        if "policies" in record:
            raise ValueError(f"{path} holds a mixture of policies, which es.MixturePolicy.load reads")
        return policy_in(record, path)

    def _act(self, observations: Array) -> Ints:
        dynamics = self._dynamics
        states, actions = dynamics.view.read(observations), np.empty(len(observations), np.intp)
        for step in np.unique(states.step):
            rows = states.step == step
            part, table = states.take(rows), self._steps[step]
            optional = zip(OPTIONAL_AXES, (part.left, part.bob_channel, part.eve_channel), strict=True)
            place = [axis for name, axis in optional if name in dynamics.view.columns]
            place.append(
                part.eve_age if dynamics.sees_eve else recover_history(dynamics, part.belief[:, 0], step)
            )
            bob_age = part.bob_age
            if dynamics.horizon is None:  # ages past the table count as its last
                place = [np.minimum(axis, size - 1) for axis, size in zip(place, table.shape, strict=False)]
                bob_age = np.minimum(bob_age, table.shape[len(place) - 1] - 1)
            limits = table[tuple(place)].reshape(len(part), -1)
            if (limits == UNSOLVED).any():
                raise LimitError(f"the table has no threshold for this unreachable age at step {step}")
            actions[rows] = ranking(dynamics, "bob")[(bob_age[:, None] < limits).sum(axis=1)]
        return actions


def policy_in(record: Mapping[str, Any], path: PathLike) -> ThresholdPolicy:
    """From what `Thresholds.to_dict` gave, and was stored at that path."""
    if record["bob"] is None:
        raise ValueError(f"{path} holds no thresholds on Bob's age: the optimum has none")
    return ThresholdPolicy(record["problem"], record["bob"], record["view"])

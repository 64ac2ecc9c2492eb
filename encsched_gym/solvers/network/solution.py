"""The public face of a solved network."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Array
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.solvers.method import by_step
from encsched_gym.solvers.network.relaxation import LagrangianRelaxation
from encsched_gym.solvers.network.rules import as_policy
from encsched_gym.solvers.network.solving import SolvedNetwork
from encsched_gym.solvers.solution import Solution


class NetworkSolution(Solution):
    """The optimum of a network if `exact`, and else a bound below it with the best policy known.

    Attributes:
        cost, stderr: The cost of `policy`, and its standard error if it was sampled.
        lower_bound: No policy costs less. Regret and score are measured to it.
        upper_bound: The best cost that is proven, and not sampled.
        prices: Of energy at each step, which give `lower_bound`. None after a solve over joint states.
    """

    def __init__(self, solved: SolvedNetwork) -> None:
        self._solved, yardstick = solved, solved.yardstick
        self._describe(solved.dynamics.problem, "full", solved.name, solved.bounds, solved.is_exact)
        self.stderr = solved.stderr
        self.prices = (
            tuple(yardstick.prices.tolist()) if isinstance(yardstick, LagrangianRelaxation) else None
        )

    @cached_property
    def policy(self) -> BatchedPolicy:
        """Maps an observation to an action for each sensor. They fit the capacity."""
        return as_policy(self._solved.dynamics, self._solved.rule)

    def value(self, observation: ArrayLike) -> Array:
        """The optimal cost to go from an observation, or from each row of many, or else its lower bound."""
        given = np.asarray(observation)
        values = by_step(self._solved.dynamics.view.read(np.atleast_2d(given)), self._solved.yardstick.values)
        return values[0] if given.ndim == 1 else values

    def advantages(self, observation: ArrayLike) -> NoReturn:
        raise TypeError("a network has too many joint actions to list their values; use value and policy")

    @cached_property
    def thresholds(self) -> NoReturn:
        raise TypeError("a network's policy has no threshold tables; use policy")

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"prices": self.prices}


def solved_of(solution: NetworkSolution) -> SolvedNetwork:
    """For the package's own use. It is no attribute, so that `SolvedNetwork` does not become public."""
    return solution._solved  # noqa: SLF001 - this module's own class

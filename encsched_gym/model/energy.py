"""Count an energy budget in whole units, so that affordability never depends on round-off."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from encsched_gym.model.fields import Array
from encsched_gym.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Energy:
    """Each action's `price` and the `supply`, in multiples of `unit`. Without a budget all are zero."""

    price: Array
    supply: int = 0
    unit: float = 1.0
    budget: float = 0.0

    def shown(self, left: Any) -> Any:
        """`budget_left` in the user's units."""
        return np.maximum(self.budget - (self.supply - left) * self.unit, 0)

    def counted(self, shown: Array) -> Array:
        """The inverse of `shown`."""
        spent = np.rint((self.budget - shown) / self.unit)
        return np.clip(self.supply - spent, 0, self.supply).astype(np.intp)

    def afford(self, left: Array, actions: Array) -> Array:
        """The actions that really run."""
        return actions * (self.price[actions] <= left)


def count_energy(problem: Problem) -> Energy:
    energies = [action.energy for action in problem.actions]
    if problem.budget is None or not any(energies):
        return Energy(np.zeros(len(energies), np.intp), budget=problem.budget or 0.0)
    least = min(energy for energy in energies if energy)
    ratios = [Fraction(energy / least).limit_denominator(10_000) for energy in energies]
    if not np.allclose([float(ratio) * least for ratio in ratios], energies, rtol=1e-12, atol=0):
        raise ValueError(
            f"with a budget, the energies of actions must be multiples of a common unit; round {energies} "
            "to at most four digits"
        )
    divisor = math.lcm(*(ratio.denominator for ratio in ratios))
    price, unit = np.array([int(ratio * divisor) for ratio in ratios]), least / divisor
    most = 2**53 if problem.horizon is None else problem.horizon * int(price.max())
    return Energy(price, int(min(problem.budget / unit * (1 + 1e-12), most)), unit, problem.budget)

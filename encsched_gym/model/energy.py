"""Count an energy budget in whole units, so that affordability never depends on round-off."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from encsched_gym.model.arrays import Array
from encsched_gym.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Energy:
    """Each action's `price` and the `supply`, in multiples of `unit`. Without a budget all are zero."""

    price: Array
    supply: int = 0
    unit: float = 1.0
    budget: float = 0.0

    def shown(self, left: int | Array) -> Array:
        """`budget_left` in the user's units."""
        return np.maximum(self.budget - (self.supply - left) * self.unit, 0)

    def counted(self, shown: Array) -> Array:
        """The units that `budget_left` can buy, up to the supply, which is all that an episode can use.

        They are counted up from zero: float32 cannot show a few units missing from a large budget.
        """
        spare = self.budget - np.floor(_units(self.budget, self.unit)) * self.unit  # too little for anything
        nearest = np.rint((shown - spare) / self.unit)
        can_occur = np.abs(spare + nearest * self.unit - shown) <= 1e-6 * np.maximum(shown, self.unit)
        units = np.where(can_occur, nearest, np.floor(shown / self.unit))
        return np.clip(units, 0, self.supply).astype(np.intp)

    def levels(self, steps: int) -> int:
        """How many amounts of energy can be left after so many steps."""
        return min(self.supply, steps * int(self.price.max())) + 1

    @property
    def is_ample(self) -> bool:
        """Whether the budget is more than an episode can use."""
        return _units(self.budget, self.unit) >= self.supply + 1

    def afford(self, left: Array, actions: Array) -> Array:
        """The actions that really run."""
        return actions * (self.price[actions] <= left)


def _units(budget: float, unit: float) -> float:
    return budget / unit * (1 + 1e-12)  # so that 0.3 holds three units of 0.1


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
    return Energy(price, int(min(_units(problem.budget, unit), most)), unit, problem.budget)

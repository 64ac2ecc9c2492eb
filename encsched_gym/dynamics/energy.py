"""Count an energy budget in whole units, so that affordability never depends on round-off."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.problems.problem import Problem

_MOST_UNITS = 10**14
"""In one action. Beyond it float64 cannot tell their number, and sums of them overflow."""


@dataclass(frozen=True, eq=False)
class Energy:
    """Each action's `price` and the `supply`, in multiples of `unit`. Without a budget all are zero."""

    price: Ints
    supply: int = 0
    unit: float = 1.0
    budget: float = 0.0

    def shown(self, left: int | Array) -> Array:
        """`budget_left` in the user's units."""
        return budget_left(self.budget, self.supply - left, self.unit)

    def counted(self, shown: Floats) -> Ints:
        """The units that `budget_left` can buy, up to the supply, which is all that an episode can use.

        They are counted up from zero: float32 cannot show a few units missing from a large budget.
        """
        spare = (
            self.budget - np.floor(units_in(self.budget, self.unit)) * self.unit
        )  # too little for anything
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
        return units_in(self.budget, self.unit) >= self.supply + 1

    def afford(self, left: Ints, actions: Ints) -> Ints:
        """The actions that really run."""
        return actions * (self.price[actions] <= left)


def budget_left(budget: float | Array, units_spent: int | Array, unit: float | Array) -> Array:
    return np.maximum(budget - units_spent * unit, 0)


def units_in(budget: float, unit: float) -> float:
    return budget / unit * (1 + 1e-12)  # so that 0.3 holds three units of 0.1


def common_unit(energies: list[float], where: str) -> float:
    """The largest amount of which all these are whole multiples. At least one must be positive."""
    least = min(energy for energy in energies if energy)
    ratios = [Fraction(energy / least).limit_denominator(10_000) for energy in energies]
    divisor = math.lcm(*(ratio.denominator for ratio in ratios))
    is_whole = np.allclose([float(ratio) * least for ratio in ratios], energies, rtol=1e-12, atol=0)
    if not is_whole or max(ratios) * divisor > _MOST_UNITS:
        raise ValueError(
            f"{where}, the energies of actions must be multiples of a common unit; round {energies} "
            "to at most four digits"
        )
    return least / divisor


def count_energy(problem: Problem) -> Energy:
    energies = [action.energy for action in problem.actions]
    if problem.budget is None or not any(energies):
        return Energy(np.zeros(len(energies), np.intp), budget=problem.budget or 0.0)
    unit = common_unit(energies, "with a budget")
    price = np.rint(np.array(energies) / unit).astype(np.intp)
    most = 2**53 if problem.horizon is None else problem.horizon * int(price.max())
    return Energy(price, int(min(units_in(problem.budget, unit), most)), unit, problem.budget)

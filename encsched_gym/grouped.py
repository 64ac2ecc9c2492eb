"""From weighted samples of each step to totals with standard errors.

The samples come in groups whose errors are uncorrelated. A step's figure is the weighted mean over all
groups, and the spread of the groups about it gives the standard error. That is widened by Student's t, so
that 1.96 standard errors make a 95% interval however few the groups are.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from encsched_gym.model.arrays import Floats

WORST_RELATIVE_ERROR = 0.2
"""Beyond it a few groups carry a positive sum, and its spread says little."""
_FEWEST_TO_REGRESS = 10
_EPSILON = float(np.finfo(float).eps)


def mean_and_stderr(values: Floats) -> tuple[float, float]:
    scale = float(np.abs(values).max()) or 1.0  # squares of huge errors would overflow
    scaled = values / scale
    return scale * float(scaled.mean()), scale * float(scaled.std(ddof=1)) / math.sqrt(len(values))


def _widening(degrees_of_freedom: int) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975) / ndtri(0.975))


@dataclass(frozen=True, eq=False)
class Groups:
    """`mass` [group, step] is the sum of the samples' weights. Other sums have that shape too."""

    mass: Floats

    def deviations(self, sums: Floats, weights: Floats) -> tuple[float, Floats, float]:
        """The total of sums [group, step] over the steps, each group's deviation, and the round-off."""
        mass = self.mass
        means = sums.sum(axis=0) / mass.sum(axis=0)
        deviations = (sums - means * mass) / mass.mean(axis=0) @ weights  # a ratio's error, to first order
        round_off = 8 * _EPSILON * len(weights) * float(np.abs(means) @ np.abs(weights))
        return float(means @ weights), deviations, round_off

    def estimate(self, sums: Floats, weights: Floats) -> tuple[float, float]:
        """The total of sums [group, step] over the steps, and its standard error."""
        total, deviations, round_off = self.deviations(sums, weights)
        return total, max(_widening(len(self.mass) - 1) * mean_and_stderr(deviations)[1], round_off)

    def regret(
        self, regrets: Floats, costs: Floats, optimal_cost: float, weights: Floats
    ) -> tuple[float, float]:
        """The sum of advantages and its standard error, with the sample's luck regressed out.

        The costs' sum is the optimum plus the advantages' sum plus a term whose mean is 0: the luck.
        Advantages alone vary little near the optimum, but a poor policy's vary as much as its costs.
        """
        regret, spread, round_off = self.deviations(regrets, weights)
        cost, cost_spread, cost_round_off = self.deviations(costs, weights)
        scale = float(np.abs(cost_spread - spread).max())
        if len(self.mass) < _FEWEST_TO_REGRESS or not scale > 1e4 * cost_round_off:
            return self.estimate(regrets, weights)
        luck, luck_spread = (cost - optimal_cost - regret) / scale, (cost_spread - spread) / scale
        squares = float(luck_spread @ luck_spread)
        slope = float(spread @ luck_spread) / squares
        residual = mean_and_stderr(spread - slope * luck_spread)[1]
        # The textbook error of a fitted line's intercept.
        inflation = (len(self.mass) - 1) / (len(self.mass) - 2) * (1 + len(self.mass) * luck**2 / squares)
        stderr = _widening(len(self.mass) - 2) * residual * math.sqrt(inflation)
        return regret - slope * luck, max(stderr, round_off + abs(slope) * cost_round_off / scale)

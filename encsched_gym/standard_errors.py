"""From weighted samples of each step to totals with standard errors.

The samples come in groups whose errors are uncorrelated. A step's figure is the weighted mean over all
groups, and the spread of the groups about it gives the standard error. That is widened by Student's t, so
that 1.96 standard errors make a 95% interval however few the groups are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from encsched_gym.arrays import Floats

WORST_RELATIVE_ERROR = 0.2
"""Beyond it a few groups carry a positive sum, and its spread says little."""
_FEW_DIFFERENT = 10
_GROUPS_PER_SLOPE = 10
_SAME_LUCK = 1e-6
"""Sums that agree to this share count as one."""
_EPSILON = float(np.finfo(float).eps)


def mean_and_stderr(values: Floats) -> tuple[float, float]:
    scale = float(np.abs(values).max()) or 1.0  # squares of huge errors would overflow
    scaled = values / scale
    return scale * float(scaled.mean()), scale * float(scaled.std(ddof=1)) / math.sqrt(len(values))


def nearly_all_agree(values: Floats) -> bool:
    """Episodes that all agree do not show that none would differ, so their spread understates the error."""
    return bool(np.count_nonzero(values != np.median(values)) < _FEW_DIFFERENT)


def _widening(degrees_of_freedom: int) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975) / ndtri(0.975))


def mass_of_the_others(mass: Floats) -> Floats:
    """For each group, along the first axis: the mean mass of all the other groups.

    A group's residual over this is the jackknife's deviation of a ratio. Over the mean of all it would be
    too small where one group outweighs the rest, since the estimate then follows that group.
    """
    total = mass.sum(axis=0)
    return np.maximum(total - mass, _SAME_LUCK * total) / max(len(mass) - 1, 1)


def stderrs_of(deviations: Floats) -> Floats:
    """Of several figures, from each group's deviation [..., group]. One group is an enumeration."""
    if (groups := deviations.shape[-1]) == 1:
        return np.zeros(deviations.shape[:-1])
    return _widening(groups - 1) * np.hypot.reduce(deviations, axis=-1) / math.sqrt(groups * (groups - 1))


@dataclass(frozen=True, eq=False)
class Groups:
    """`mass` [group, step] is the sum of the samples' weights. Other sums have that shape too."""

    mass: Floats

    def deviations(self, sums: Floats, weights: Floats) -> tuple[float, Floats, float]:
        """The total of sums [group, step] over the steps, each group's deviation, and the round-off."""
        mass = self.mass
        means = sums.sum(axis=0) / mass.sum(axis=0)
        deviations = (sums - means * mass) / mass_of_the_others(mass) @ weights
        round_off = 8 * _EPSILON * len(weights) * float(np.abs(means) @ np.abs(weights))
        return float(means @ weights), deviations, round_off

    def estimate(self, sums: Floats, weights: Floats) -> tuple[float, float]:
        """The total of sums [group, step] over the steps, and its standard error."""
        total, deviations, round_off = self.deviations(sums, weights)
        return total, max(_widening(len(self.mass) - 1) * mean_and_stderr(deviations)[1], round_off)

    def regret(
        self,
        regrets: Floats,
        costs: Floats,
        optimal_cost: float,
        weights: Floats,
        more_luck: Sequence[Floats] = (),
    ) -> tuple[float, float]:
        """The sum of advantages and its standard error, with the sample's luck regressed out.

        The costs' sum is the optimum plus the advantages' sum plus a term whose mean is 0: the luck.
        Advantages alone vary little near the optimum, but a poor policy's vary as much as its costs.
        `more_luck` are further sums whose means are 0.
        """
        groups, (regret, spread, round_off) = len(self.mass), self.deviations(regrets, weights)
        cost, cost_spread, cost_round_off = self.deviations(costs, weights)
        lucks = [(cost - optimal_cost - regret, cost_spread - spread, cost_round_off)]
        lucks += [self.deviations(sums, weights) for sums in more_luck]
        # Each is scaled to a largest deviation of 1, and left out if that is near its round-off.
        scaled = [
            (total / scale, deviations / scale, error / scale)
            for total, deviations, error in lucks[: groups // _GROUPS_PER_SLOPE]
            if (scale := float(np.abs(deviations).max())) > 1e4 * error
        ]
        if not scaled:
            return self.estimate(regrets, weights)
        totals, design, errors = map(np.array, zip(*scaled, strict=True))
        inverse = np.linalg.pinv(design.T, rcond=_SAME_LUCK)
        slopes, freedom = inverse @ spread, groups - 1 - len(scaled)
        residual = mean_and_stderr(spread - slopes @ design)[1]
        # The textbook error of a fitted plane's intercept.
        inflation = (groups - 1) / freedom * (1 + groups * float(((totals @ inverse) ** 2).sum()))
        stderr = _widening(freedom) * residual * math.sqrt(inflation)
        return regret - float(slopes @ totals), max(stderr, round_off + float(np.abs(slopes) @ errors))

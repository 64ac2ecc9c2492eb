"""From weighted samples of each step to totals with standard errors.

The samples come in groups whose errors are uncorrelated. A step's figure is the weighted mean over all
groups, and the spread of the groups about it gives the standard error. That is widened by Student's t, so
that 1.96 standard errors make a 95% interval however few the groups are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats

SURE = 4
"""An estimate is taken to be within this many standard errors of the truth."""
_WORST_RELATIVE_ERROR = 0.2
"""Beyond it a few groups carry a positive sum, and its spread says little."""
MANY_GROUPS, _DOMINANT = 128, 0.5
"""If one of so many groups makes this share of the variance, the variance is not known."""
_FEW_DIFFERENT = 10
_GROUPS_PER_SLOPE = 10
_SAME_SUM = 1e-6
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
    from scipy.special import ndtri, stdtrit  # slow to load, and no exact score needs it

    return float(stdtrit(degrees_of_freedom, 0.975) / ndtri(0.975))


def _mass_of_the_others(mass: Floats) -> Floats:
    """For each group, along the first axis: the mean mass of all the other groups.

    A group's residual over this is the jackknife's deviation of a ratio. Over the mean of all it would be
    too small where one group outweighs the rest, since the estimate then follows that group.
    """
    total = mass.sum(axis=0)
    return np.maximum(total - mass, _SAME_SUM * total) / max(len(mass) - 1, 1)


def stderrs_of(deviations: Floats) -> Floats:
    """Of several figures, from each group's deviation [..., group]. One group is an enumeration."""
    if (groups := deviations.shape[-1]) == 1:
        return np.zeros(deviations.shape[:-1])
    return _widening(groups - 1) * np.hypot.reduce(deviations, axis=-1) / math.sqrt(groups * (groups - 1))


@dataclass(frozen=True, eq=False)
class Groups:
    """`mass` [group, step] is the sum of the samples' weights. Other sums have that shape too."""

    mass: Floats

    def ratios(self, sums: Floats) -> tuple[Floats, Floats]:
        """From sums [group, column]: each column's weighted mean, and each group's deviation from it."""
        means = sums.sum(axis=0) / self.mass.sum(axis=0)
        return means, (sums - means * self.mass) / _mass_of_the_others(self.mass)

    def deviations(self, sums: Floats, weights: Floats) -> tuple[float, Floats, float]:
        """The total of sums [group, step] over the steps, each group's deviation, and the round-off."""
        means, by_step = self.ratios(sums)
        deviations = by_step @ weights
        round_off = 8 * _EPSILON * len(weights) * float(np.abs(means) @ np.abs(weights))
        return float(means @ weights), deviations, round_off

    def estimate(self, sums: Floats, weights: Floats) -> tuple[float, float]:
        """The total of sums [group, step] over the steps, and its standard error."""
        total, deviations, round_off = self.deviations(sums, weights)
        return total, max(_widening(len(self.mass) - 1) * mean_and_stderr(deviations)[1], round_off)

    def is_heavy_tailed(self, sums: Floats, weights: Floats) -> bool:
        """Whether a few groups carry a positive total, so that their spread says little."""
        total, stderr = self.estimate(sums, weights)
        _, deviations, round_off = self.deviations(sums, weights)
        if (largest := np.abs(deviations).max()) <= 1e3 * round_off:
            return False
        is_dominated = len(deviations) >= MANY_GROUPS and 1 / ((deviations / largest) ** 2).sum() > _DOMINANT
        return bool(is_dominated or stderr > _WORST_RELATIVE_ERROR * total)

    def regret(
        self,
        regrets: Floats,
        costs: Floats,
        optimal_cost: float,
        weights: Floats,
        controls: Sequence[Floats] = (),
    ) -> tuple[float, float]:
        """The sum of advantages and its standard error, by regression on control variates.

        The first of those is the costs' sum less the optimum and the advantages' sum, whose mean is 0.
        Advantages alone vary little near the optimum, but a poor policy's vary as much as its costs.
        `controls` are further sums whose means are 0.
        """
        groups = len(self.mass)
        regret, regret_deviations, round_off = self.deviations(regrets, weights)
        cost, cost_deviations, cost_round_off = self.deviations(costs, weights)
        variates = [(cost - optimal_cost - regret, cost_deviations - regret_deviations, cost_round_off)]
        variates += [self.deviations(sums, weights) for sums in controls]
        # Each is scaled to a largest deviation of 1, and left out if that is near its round-off.
        scaled = [
            (total / scale, deviations / scale, error / scale)
            for total, deviations, error in variates[: groups // _GROUPS_PER_SLOPE]
            if (scale := float(np.abs(deviations).max())) > 1e4 * error
        ]
        if not scaled:
            return self.estimate(regrets, weights)
        totals, design, errors = map(np.array, zip(*scaled, strict=True))
        inverse = np.linalg.pinv(design.T, rcond=_SAME_SUM)
        slopes, freedom = inverse @ regret_deviations, groups - 1 - len(scaled)
        residual = mean_and_stderr(regret_deviations - slopes @ design)[1]
        # The textbook error of a linear regression's intercept.
        inflation = (groups - 1) / freedom * (1 + groups * float(((totals @ inverse) ** 2).sum()))
        stderr = _widening(freedom) * residual * math.sqrt(inflation)
        return regret - float(slopes @ totals), max(stderr, round_off + float(np.abs(slopes) @ errors))

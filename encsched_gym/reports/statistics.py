"""Robust averages over seeds, with seeded bootstrap intervals.

A run without a result is passed in as the worst possible value, so it drags an average down and never
drops out of it. That is why these are rank statistics.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import trim_mean

from encsched_gym.model.arrays import Array

_RESAMPLES = 5000


class Estimate(NamedTuple):
    """A value and its 95% percentile-bootstrap interval, which a single seed does not have."""

    value: float
    low: float | None
    high: float | None


def _bootstrap(strata: Sequence[Array], statistic: Callable[[Array], Array]) -> Estimate:
    value = float(statistic(np.concatenate(strata)[None])[0])
    if max(map(len, strata)) < 2:
        return Estimate(value, None, None)
    generator = np.random.default_rng(0)
    samples = np.hstack([generator.choice(np.sort(s), (_RESAMPLES, len(s))) for s in strata])
    low, high = np.quantile(statistic(samples), [0.025, 0.975], method="inverted_cdf")
    return Estimate(value, float(low), float(high))


def median(values: Array) -> Estimate:
    return _bootstrap([values], lambda samples: np.median(samples, axis=1))


def interquartile_mean(by_env: Sequence[Array]) -> Estimate:
    """The mean of the middle half of all runs, with seeds resampled within each env."""
    return _bootstrap(by_env, lambda samples: trim_mean(samples, 0.25, axis=1))

"""Robust averages over seeds, with intervals.

A run without a result is passed in as the worst possible value, so it drags an average down and never
drops out of it. That is why these are rank statistics, or take clipped scores. Every env counts alike,
however many runs it has.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import binom, trim_mean

from encsched_gym.arrays import Floats

_RESAMPLES, _PROFILE_RESAMPLES = 5000, 2000
_CONFIDENCE = 0.95
_TAILS = ((1 - _CONFIDENCE) / 2, (1 + _CONFIDENCE) / 2)


class Estimate(NamedTuple):
    """A value and an interval, which a single seed does not have.

    `interval` is "range", "order statistics" or "bootstrap". `coverage` is its chance of holding the true
    value, where that is known.
    """

    value: float
    low: float | None
    high: float | None
    interval: str | None = None
    coverage: float | None = None


def median_interval(runs: int) -> tuple[int, float]:
    """How many runs to leave out at either end, and the chance that the rest span the true median.

    Each run falls below that median with chance 1/2, whatever its law. The interval is the narrowest with a
    chance of 95% or more. Fewer than six runs have none, and get their range.
    """
    coverages = 1 - 2 * binom.cdf(np.arange(max(runs // 2, 1)), runs, 0.5)
    left_out = max(int((coverages >= _CONFIDENCE).sum()) - 1, 0)
    return left_out, float(coverages[left_out])


def median(values: Floats) -> Estimate:
    value, ordered = float(np.median(values)), np.sort(values).tolist()
    if len(values) < 2:
        return Estimate(value, None, None)
    left_out, coverage = median_interval(len(values))
    kind = "order statistics" if left_out else "range"
    return Estimate(value, ordered[left_out], ordered[-1 - left_out], kind, coverage)


def _resampled(by_env: Sequence[Floats], count: int) -> list[Floats]:
    """[resample, run] for each env: the stratified bootstrap."""
    generator = np.random.default_rng(0)
    return [generator.choice(np.sort(runs), (count, len(runs))) for runs in by_env]


def _bootstrapped(statistic: Callable[[Sequence[Floats]], Floats], by_env: Sequence[Floats]) -> Estimate:
    """The statistic takes [..., run] for each env. Its interval is a percentile one."""
    value = float(statistic(by_env))
    if max(map(len, by_env)) < 2:
        return Estimate(value, None, None)
    low, high = np.quantile(statistic(_resampled(by_env, _RESAMPLES)), _TAILS, method="inverted_cdf").tolist()
    return Estimate(value, low, high, "bootstrap")


def _middle_half(by_env: Sequence[Floats]) -> Floats:
    pooled, counts = np.concatenate(by_env, axis=-1), [runs.shape[-1] for runs in by_env]
    if len(set(counts)) == 1:
        return trim_mean(pooled, 0.25, axis=-1)
    # Each run covers a stretch of the quantiles, and counts by the part of it between the quartiles.
    order = np.argsort(pooled, axis=-1)
    widths = np.repeat(1 / (len(counts) * np.array(counts)), counts)[order]
    ends = widths.cumsum(axis=-1)
    inside = (ends.clip(0.25, 0.75) - (ends - widths).clip(0.25, 0.75)).round(12)
    return 2 * (inside * np.where(inside > 0, np.take_along_axis(pooled, order, axis=-1), 0)).sum(axis=-1)


def interquartile_mean(by_env: Sequence[Floats]) -> Estimate:
    """The mean of the middle half of all runs."""
    return _bootstrapped(_middle_half, by_env)


def clipped_mean(by_env: Sequence[Floats]) -> Estimate:
    """The mean of the scores clipped to [0, 1]. Unlike the IQM, it moves with progress on any one env."""
    return _bootstrapped(
        lambda each: np.mean([runs.clip(0, 1).mean(axis=-1) for runs in each], axis=0), by_env
    )


def profile(by_env: Sequence[Floats], levels: Floats) -> tuple[Floats, Floats, Floats]:
    """At each level: the share of runs strictly above it, averaged over the envs, and a percentile band.

    That is the run-score distribution of rliable (Agarwal et al., "Deep Reinforcement Learning at the Edge of
    the Statistical Precipice").
    """
    samples = _resampled(by_env, _PROFILE_RESAMPLES)
    shares = np.array([np.mean([(runs > level).mean() for runs in by_env]) for level in levels])
    spread = [np.mean([(each > level).mean(axis=1) for each in samples], axis=0) for level in levels]
    low, high = np.quantile(spread, _TAILS, axis=1)
    return shares, low, high

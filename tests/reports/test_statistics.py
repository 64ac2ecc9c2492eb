from itertools import product

import numpy as np
import pytest

from encsched_gym.reports.statistics import clipped_mean, interquartile_mean, median, profile


def test_the_interquartile_mean():
    found = interquartile_mean([np.array([-np.inf, 1, 2, 3]), np.array([4.0, 5, 6, 100])])
    assert found.value == 3.5 and found.low <= 3.5 <= found.high


@pytest.mark.parametrize("runs", range(2, 12))
def test_a_medians_interval_covers_as_it_says(runs):
    """Over every way in which the runs can fall on the two sides of a true median of 0."""
    found = [median(np.array(signs) * np.arange(1, runs + 1)) for signs in product((-1, 1), repeat=runs)]
    assert np.mean([each.low < 0 < each.high for each in found]) == pytest.approx(found[0].coverage)
    assert (found[0].coverage >= 0.95) == (runs > 5) and (found[0].interval == "range") == (runs < 9)


def test_one_run_has_no_interval():
    assert median(np.ones(1))[:3] == (1, None, None)


def test_a_profile_counts_runs_strictly_above_and_weighs_envs_alike():
    shares, low, high = profile([np.array([0.5, 1]), np.array([-np.inf, 0, 1, 1])], np.array([0, 0.5, 1]))
    assert shares.tolist() == [0.75, 0.5, 0]
    assert (low <= shares).all() and (shares <= high).all() and low[1] < high[1]


def test_an_env_with_more_seeds_weighs_no_more():
    few, many = np.array([-np.inf, 0.1, 0.2, 0.6]), np.array([0.3, 0.4, 0.5, 0.9] * 3)
    assert interquartile_mean([few, many]).value == pytest.approx(np.mean([0.2, 0.3, 0.4, 0.5]))
    assert clipped_mean([few, many]).value == pytest.approx((0.9 + 2.1) / 8)

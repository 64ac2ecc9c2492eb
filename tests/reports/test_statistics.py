import numpy as np

from encsched_gym.reports.statistics import interquartile_mean, median


def test_statistics():
    found = interquartile_mean([np.array([-np.inf, 1, 2, 3]), np.array([4.0, 5, 6, 100])])
    assert found.value == 3.5 and found.low <= 3.5 <= found.high
    assert median(np.arange(5.0)) == (2, 0, 4) and median(np.ones(1)) == (1, None, None)

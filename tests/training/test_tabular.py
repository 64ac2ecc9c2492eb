import itertools

import numpy as np

from encsched_gym.training.tabular import _best_thresholds


def test_the_fitted_thresholds_are_the_best_that_never_rise():
    gain = np.random.default_rng(0).normal(size=(20, 5, 3))
    falling = np.array(list(itertools.combinations_with_replacement([2, 1, 0], 5)))
    np.testing.assert_array_equal(
        _best_thresholds(gain), falling[gain[:, np.arange(5), falling].sum(axis=2).argmax(axis=1)]
    )

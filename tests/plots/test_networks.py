import numpy as np

import encsched_gym as es


def test_the_cells_are_the_actions_that_ran():
    ax = es.plots.schedule(lambda _: np.full(24, 2), "radio")
    np.testing.assert_array_equal(ax.collections[0].get_array().reshape(24, 16).T, [[2] * 4 + [0] * 20] * 16)
    assert {sensor for line in ax.lines for sensor in line.get_ydata()} == {0, 1, 2, 3}  # the rest are silent

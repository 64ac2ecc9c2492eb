import numpy as np
import pytest
from scipy.optimize import linprog

from encsched_gym.constraints.simplex import best_mix


@pytest.mark.parametrize("limits", [0, 1, 2, 3])
def test_against_highs(limits):
    rng, outcomes = np.random.default_rng(limits), set()
    for points in np.tile([1, 2, 4, 9], 8):
        costs, excess = rng.integers(-4, 5, points), rng.integers(-3, 5, (points, limits))  # with ties
        mix = best_mix(costs.tolist(), excess.astype(float))
        peer = linprog(costs, excess.T, np.zeros(limits), np.ones((1, points)), [1])
        outcomes.add(peer.success)
        assert (mix.weights is not None) == peer.success and (mix.prices >= 0).all()
        if peer.success:
            assert mix.weights @ costs == pytest.approx(peer.fun) == (costs + excess @ mix.prices).min()
            assert (mix.weights @ excess < 1e-14).all() and np.count_nonzero(mix.weights) <= limits + 1
        else:
            assert (excess @ mix.prices >= 1 - 1e-14).all()
    assert outcomes == {True, not limits}

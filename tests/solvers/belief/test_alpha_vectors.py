import numpy as np

from encsched_gym.solvers.belief.alpha_vectors import AlphaVectors


def test_the_lowest_plane_is_among_the_states_own():
    rng = np.random.default_rng(0)
    rows, points, states = rng.normal(size=(12, 3)), rng.normal(size=(20, 2)), rng.integers(3, size=20)
    found, heights = AlphaVectors.of(rows, np.arange(12) // 4, np.zeros(12, int)).lowest(states, points)
    every = (rows[:, 0] + points @ rows[:, 1:].T).reshape(20, 3, 4)[np.arange(20), states]
    np.testing.assert_allclose(heights, every.min(axis=1))
    np.testing.assert_array_equal(found, 4 * states + every.argmin(axis=1))

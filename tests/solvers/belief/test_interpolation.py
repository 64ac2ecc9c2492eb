import numpy as np

from encsched_gym.solvers.belief.interpolation import in_space, on_line


def test_on_a_line_it_is_linear_interpolation():
    places, queries = np.random.default_rng(0).random((2, 30, 1))
    near, weights = on_line(places, queries)
    line = np.sort(places[:, 0])
    np.testing.assert_allclose(
        (weights * places[near, 0] ** 2).sum(axis=1), np.interp(queries[:, 0], line, line**2)
    )


def test_in_space_the_mixture_is_convex_and_close():
    generator = np.random.default_rng(0)
    places, queries = generator.random((400, 2)), generator.uniform(0.2, 0.8, (50, 2))
    near, weights = in_space(places, queries, np.ones(50), 4)
    assert weights.min() >= 0 and np.allclose(weights.sum(axis=1), 1)
    np.testing.assert_allclose(np.einsum("qn,qnd->qd", weights, places[near]), queries, atol=2e-3)

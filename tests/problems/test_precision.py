import warnings

import numpy as np
import pytest

import encsched_gym as es

BASE = es.task("balanced")
ROUNDINGS = {
    "four decimals": (lambda m: m.round(4), 5e-5),
    "six decimals": (lambda m: m.round(6), 5e-6),  # which can be read as six digits too
    "five digits": (np.vectorize(lambda x: float(f"{x:.4e}")), 5e-5),
    "float32": (lambda m: m.astype(np.float32), 1e-7),
    "float32, printed": (np.vectorize(lambda x: float(str(np.float32(x)))), 2e-7),
}


def with_noise(Q):
    return BASE.replace(A=0.5 * np.eye(len(Q)), C=np.eye(len(Q)), Q=Q)


@pytest.mark.parametrize(("rounded", "error"), ROUNDINGS.values(), ids=ROUNDINGS)
def test_a_rounded_covariance_is_mended_and_no_more(rounded, error):
    generator, mended = np.random.default_rng(0), 0
    for size in [2, 3, 4, 6] * 10:
        root = generator.uniform(-1, 1, (size, 1 + size // 3)) * 10 ** generator.uniform(-2, 0, (size, 1))
        root /= np.linalg.norm(root, axis=1).max()
        with warnings.catch_warnings(record=True, action="always") as caught:
            problem = with_noise(given := rounded(root @ root.T))
        assert np.abs(problem.Q - root @ root.T).max() <= size * error
        assert len(caught) == (not np.array_equal(problem.Q, given))
        mended += len(caught)
        with warnings.catch_warnings(action="error"):
            assert es.Problem(**problem.to_dict()) == problem
    assert mended >= 15


@pytest.mark.parametrize("factor", ["1.0e-05", "1.0e+04"])
def test_matlabs_common_factor(factor):
    with pytest.warns(UserWarning, match="Q is not positive semidefinite, by no more than the rounding"):
        found = BASE.replace(A=0.5 * np.eye(2), C=[1, 0], Q=f"{factor} *\n 0.1111 0.6667\n 0.6667 4.0000").Q
    np.testing.assert_allclose(found / float(factor), np.outer([1 / 3, 2], [1 / 3, 2]), atol=1e-4)


@pytest.mark.parametrize(
    "Q",
    [
        [[1, 1.001], [1.001, 1]],
        [[0.11, 0.67], [0.67, 4]],
        [[1e-4, 2e-4], [2e-4, 1e-4]],
        [[1, 0.5003], [0.5, 1]],
        [[1, 0], [0, -0.001]],
    ],
)
def test_what_rounding_does_not_explain(Q):
    with pytest.raises(ValueError, match="Q is not"):
        with_noise(Q)


@pytest.mark.parametrize("rounded", [rounded for rounded, _ in ROUNDINGS.values()], ids=ROUNDINGS)
def test_a_rounded_transition(rounded):
    exact = np.array([[1, 1, 1], [1, 2, 4], [0, 5, 1]]) / [[3], [7], [6]]
    with pytest.warns(UserWarning, match="divided by its sum"):
        channel = es.MarkovChannel(rounded(exact), [0.1, 0.5, 0.9])
    np.testing.assert_allclose(channel.transition, exact, atol=1e-4)
    assert np.sum(channel.transition, axis=1) == pytest.approx(1, abs=1e-9) and channel.transition[2][0] == 0


@pytest.mark.parametrize("row", [[0.33, 0.33, 0.33], [0.3333, 0.3333, 0.3331], [0.5, 0.4, 0]])
def test_a_row_that_is_wrong(row):
    with pytest.raises(ValueError, match="sum to 1"):
        es.MarkovChannel([row] * 3, [0.1, 0.5, 0.9])

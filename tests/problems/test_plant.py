import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import encsched_gym as es
from tests.oracle import iterated_covariance, random_problem

PAPER = es.task("paper")


@pytest.mark.parametrize("seed", range(8))
def test_covariance_in_any_units(seed):
    p = random_problem(seed)
    expected = iterated_covariance(p.A, p.C, p.Q, p.R)
    np.testing.assert_allclose(p.steady_state_covariance, expected, rtol=1e-8)
    assert p.errors(1)[1] == pytest.approx(np.trace(p.A @ expected @ p.A.T + p.Q))
    u = 10.0 ** np.random.default_rng(seed).integers(-8, 8, len(p.A))
    scaled = p.replace(A=p.A * u[:, None] / u, C=p.C / u * 1e5, Q=p.Q * np.outer(u, u), R=1e10)
    np.testing.assert_allclose(scaled.steady_state_covariance / np.outer(u, u), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("change", "variances"),
    [
        ({}, [0.424906, 2.631579]),
        ({"A": "[1.5 0; 0 0.9]", "C": "[1, 0]", "horizon": 6.0}, [0.424906, 2.631579]),
        ({"A": np.zeros((2, 2), int)}, [0.3 / 1.1, 0.5]),
        ({"Q": 0}, [0.6 * 1.25 / 2.25, 0]),
        ({"A": [[1, 1], [0, 1]], "Q": 0}, [0, 0]),
    ],
)
def test_valid_plants(change, variances):
    problem = PAPER.replace(**change)
    np.testing.assert_allclose(np.diag(problem.steady_state_covariance), variances, atol=1e-6)
    assert es.solve(problem).cost <= es.solve(problem, "belief").cost + 1e-12


def test_a_large_plant_agrees_with_scipy(monkeypatch):
    generator = np.random.default_rng(0)
    A, C = generator.normal(size=(80, 80)) / 8, generator.normal(size=(9, 80))
    prior = solve_discrete_are(A.T, C.T, np.eye(80), np.eye(9))
    base = es.task("balanced")  # a small plant, which does need SciPy's solver
    monkeypatch.delattr("scipy.linalg.solve_discrete_are")
    found = base.replace(A=A, C=C).steady_state_covariance
    np.testing.assert_allclose(A @ found @ A.T + np.eye(80), prior, rtol=1e-7, atol=1e-7)

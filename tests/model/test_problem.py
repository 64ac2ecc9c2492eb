import pickle

import control
import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat

import encsched_gym as es
from tests.oracle import OPTIONS, iterated_covariance, random_problem

PAPER = es.task("paper")
REST = {k: v for k, v in PAPER.to_dict().items() if k not in ("A", "C", "Q")}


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


T = np.array([[1, 2], [0.3, -1]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": 1.2 * np.eye(2), "C": [1, 1]}, "eigenvalue 1.2"),
        ({"A": T @ np.diag([0.5, 1.3]) @ np.linalg.inv(T), "C": np.linalg.inv(T)[0]}, "eigenvalue 1.3"),
        ({"Q": [[1, 2], [2, 1]]}, "Q is not positive"),
        ({"Q": [[1, 0.5], [0, 1]]}, "Q is not symmetric"),
        ({"R": 0}, "R is singular"),
        ({"A": [[1j, 0], [0, 1]]}, "A has complex"),
        ({"A": [[np.nan, 0], [0, 1]]}, "A has an entry"),
        ({"A": "[1 0; 0]"}, "A has rows"),
        ({"A": "__import__('os')"}, "not evaluated"),
        ({"C": [[1], [0]]}, "transpose"),
        ({"bob_rate": 70}, "bob_rate.*0.7"),
        ({"horizon": 2.5}, "horizon"),
        ({"horizon": True}, "horizon"),
        ({"bob_rte": 0.5}, "did you mean 'bob_rate'"),
        ({"eve_rate": {"transition": np.eye(2), "rates": [0, 1]}}, "eve_rate.*stationary"),
        ({"actions": [es.Action("a", 1, 1, energy=1)], "budget": 1}, "energy 0"),
    ],
)
def test_invalid_problems(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PAPER.replace(**change)


def test_immutable():
    with pytest.raises(AttributeError):
        PAPER.beta = 0.1
    with pytest.raises(ValueError, match="read-only"):
        PAPER.A[0, 0] = 2
    assert pickle.loads(pickle.dumps(PAPER)) == PAPER != PAPER.replace(R=0.7)


@pytest.mark.parametrize("make", [signal.StateSpace, control.ss])
def test_a_continuous_system_is_sampled_with_its_noise(make):
    system, h = make([[0.0, 1], [0, 0]], [[0.0], [1]], [[1.0, 0]], 0), 3.0
    problem = es.Problem.from_system(system, Q=np.diag([0, 1]), sampling_period=h, **REST)
    np.testing.assert_allclose(problem.A, [[1, h], [0, 1]], atol=1e-12)
    np.testing.assert_allclose(problem.Q, [[h**3 / 3, h**2 / 2], [h**2 / 2, h]])
    with pytest.raises(ValueError, match="sampling period"):
        es.Problem.from_system(system, Q=1, **REST)


@pytest.mark.parametrize("suffix", ["toml", "json", "yaml", "mat", "npz"])
@pytest.mark.parametrize("problem", [PAPER, es.task("endless"), random_problem(0, 5, OPTIONS)])
def test_a_saved_problem_reads_back_equal(problem, suffix, tmp_path):
    es.save_problem(problem, tmp_path / f"p.{suffix}")
    assert es.load_problem(tmp_path / f"p.{suffix}") == problem


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_files_as_people_write_them(encoding, tmp_path):
    text = "A: [1.5 0; 0 0.9]\nC: [1, 0]\nQ: 5e-1\nR: 0.6\nN: 6.0\nlambda: 0.7\nlambda_e: .7\n"
    text += "epsilon_1: 0.9\nepsilon_2: 0.18\nencryption_cost: 6\n"
    (path := tmp_path / "p.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert es.load_problem(path, beta=0.5) == PAPER
    with pytest.raises(ValueError, match="missing beta"):
        es.load_problem(path)


def test_matlab_scalars_and_pickles(tmp_path):
    savemat(tmp_path / "p.mat", {key: np.atleast_2d(v).astype(float) for key, v in PAPER.to_dict().items()})
    assert es.load_problem(tmp_path / "p.mat") == PAPER
    np.savez(tmp_path / "p.npz", A=np.array([{}], object))
    with pytest.raises(ValueError, match="never unpickled"):
        es.load_problem(tmp_path / "p.npz")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.json", '{"A": 1, "A": 2}'),
        ("p.yaml", "A: 1\nA: 2"),
        ("p.toml", "A = 1\nA = 2"),
        ("p.toml", "N = 1\nhorizon = 2"),
    ],
)
def test_a_repeated_key_is_refused(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=r"is repeated"):
        es.load_problem(tmp_path / name)

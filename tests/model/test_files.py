import numpy as np
import pytest
from scipy.io import savemat

import encsched_gym as es
from tests.oracle import OPTIONS, random_problem

PAPER = es.task("paper")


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

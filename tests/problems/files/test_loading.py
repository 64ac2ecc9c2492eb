import numpy as np
import pytest
from scipy.io import savemat

import encsched_gym as es
from tests.networks import REFERENCE, random_network
from tests.oracle import OPTIONS, random_problem
from tests.workspaces import PROBLEM, VARIABLES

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


@pytest.mark.parametrize("suffix", ["toml", "json", "yaml", "mat", "npz"])
@pytest.mark.parametrize(("seed", "sensors"), [(1, 4), (2, 1), (3, 1)])
def test_a_network_reads_back_equal(suffix, seed, sensors, tmp_path):
    network, path = random_network(seed, sensors), tmp_path / f"network.{suffix}"
    es.save_problem(network, path)
    assert es.load_problem(path) == network
    assert es.load_problem(path, N=7, capacity=0) == network.replace(horizon=7, capacity=0)


def test_a_networks_sensors_share_the_top_level(tmp_path):
    path, shared = (
        tmp_path / "n.yaml",
        "C: 1\nQ: 1\nR: 1\nN: 5\nbeta: .5\nencryption_cost: 0\nepsilon_1: .2\nepsilon_2: .25\n",
    )
    sensors = (
        "sensors:\n- {A: 1.05, lambda: .8, lambda_e: .6}\n- {A: 1.1, bob_rate: .9, eve_rate: .7, beta: %s}\n"
    )
    path.write_text(f"capacity: 1\n{shared}{sensors % 0.3}")
    assert es.load_problem(path).sensors == (REFERENCE.sensors[0], REFERENCE.sensors[1].replace(beta=0.3))
    path.write_text(f"capacity: 1\n{shared}{sensors % 30}")
    with pytest.raises(ValueError, match=r"n\.yaml: sensor 1: beta"):
        es.load_problem(path)
    path.write_text(shared + sensors % 0.3)
    with pytest.raises(ValueError, match="missing capacity"):
        es.load_problem(path)


def test_a_struct_arrays_empty_fields_are_unset(tmp_path):
    shared = {key: value for key, value in REFERENCE.sensors[0].to_dict().items() if key != "A"}
    sensors = np.array([(1.05, np.zeros(0)), (1.05, 0.3)], [("A", object), ("beta", object)])
    savemat(tmp_path / "n.mat", shared | {"capacity": 1, "sensors": sensors})
    assert [sensor.beta for sensor in es.load_problem(tmp_path / "n.mat").sensors] == [0.5, 0.3]


def test_other_arrays_in_a_npz_are_not_even_read(tmp_path):
    np.savez(path := tmp_path / "p.npz", **VARIABLES, results=np.array([{}], object))
    with pytest.warns(UserWarning, match="ignored results"):
        assert es.load_problem(path) == PROBLEM


@pytest.mark.parametrize("suffix", ["mat", "npz"])
@pytest.mark.parametrize("length", [0, 60, 200, -9])
def test_a_file_that_is_cut_short(suffix, length, tmp_path):
    es.save_problem(PROBLEM, path := tmp_path / f"p.{suffix}")
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ValueError, match=f"not a.* .{suffix}"):
        es.load_problem(path)

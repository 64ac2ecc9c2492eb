import h5py
import hdf5storage
import numpy as np
import pytest

import encsched_gym as es
from tests.workspaces import ACTIONS, ENCRYPTION, PLANT, PROBLEM, SETTINGS, VARIABLES, WITH_ACTIONS


@pytest.fixture
def saved(tmp_path):
    def as_matlab_would(variables):
        hdf5storage.savemat(str(tmp_path / "p.mat"), variables, store_python_metadata=False)
        return tmp_path / "p.mat"

    return as_matlab_would


@pytest.mark.parametrize(
    ("variables", "problem"),
    [
        (VARIABLES | {"budget": np.zeros((0, 0))}, PROBLEM),
        (SETTINGS | ENCRYPTION | {"sys": PLANT | {"Ts": 0.5}}, PROBLEM),
        ({"p": PLANT | SETTINGS | {"actions": ACTIONS}}, WITH_ACTIONS),
    ],
)
def test_as_another_library_writes_it(variables, problem, saved):
    with pytest.warns(UserWarning, match="ignored label, z"):
        assert es.load_problem(saved(variables | {"label": "run 1", "z": 1j})) == problem


def test_a_sparse_matrix(saved):
    with h5py.File(path := saved({key: VARIABLES[key] for key in VARIABLES.keys() - {"A"}}), "a") as file:
        matrix = file.create_group("A")
        matrix.attrs.update(MATLAB_class=b"double", MATLAB_sparse=2)
        matrix.update(data=[1.2, 0.3, 0.8], ir=np.uint64([0, 0, 1]), jc=np.uint64([0, 1, 3]))
    assert es.load_problem(path) == PROBLEM


def test_what_is_huge_circular_or_elsewhere(saved):
    path = saved({key: VARIABLES[key] for key in VARIABLES.keys() - {"A"}})
    for cause in ("larger than the limit", "another file", "nested"):
        with h5py.File(path, "a") as file:
            if "A" in list(file):
                del file["A"]
            if cause == "nested":
                group = file.create_group("A")
                group["again"] = group
            elif cause == "another file":
                file["A"] = h5py.ExternalLink(str(path.with_name("other.mat")), "A")
            else:
                file.create_dataset("A", (10**5, 10**5), float, chunks=True)
        with pytest.raises(ValueError, match=cause):
            es.load_problem(path)

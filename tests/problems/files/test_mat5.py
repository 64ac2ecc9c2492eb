import struct

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

import encsched_gym as es
from tests.workspaces import ENCRYPTION, PROBLEM, SETTINGS, VARIABLES


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_each_version(options, tmp_path):
    savemat(
        path := tmp_path / "p.mat",
        VARIABLES | {"A": csc_array(PROBLEM.A), "a_long_name": np.ones((3, 3))},
        **options,
    )
    with pytest.warns(UserWarning, match="ignored a_long_name"):
        assert es.load_problem(path) == PROBLEM


def test_a_large_variable_is_passed_over_unless_it_is_needed(tmp_path, monkeypatch):
    monkeypatch.setattr("encsched_gym.problems.files.mat5.MAX_VARIABLE_BYTES", 2000)
    savemat(path := tmp_path / "p.mat", VARIABLES | {"log": {"x": np.zeros(999)}}, do_compression=True)
    with pytest.warns(UserWarning, match="ignored log"):
        assert es.load_problem(path) == PROBLEM
    savemat(path, VARIABLES | {"A": np.zeros((40, 40))}, do_compression=True)
    with pytest.raises(es.LimitError, match="A is larger"):
        es.load_problem(path)


def test_a_matlab_object_is_named(tmp_path):
    """MATLAB stores an `ss` as an opaque array: its flags, and then three names."""
    names = b"".join(struct.pack("<II8s", 1, len(name), name) for name in (b"plant", b"MCOS", b"ss"))
    element = struct.pack("<4I", 6, 8, 17, 0) + names
    savemat(path := tmp_path / "p.mat", SETTINGS | ENCRYPTION)
    path.write_bytes(path.read_bytes() + struct.pack("<II", 14, len(element)) + element)
    with pytest.raises(ValueError, match=r"missing A, C.*plant is an object.*ssdata"):
        es.load_problem(path)

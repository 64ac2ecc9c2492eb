import numpy as np
import pytest

import encsched_gym as es
from tests.workspaces import PROBLEM, VARIABLES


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

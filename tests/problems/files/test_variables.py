import pytest
from scipy.io import savemat

import encsched_gym as es
from tests.workspaces import ACTIONS, PLANT, SETTINGS, WITH_ACTIONS


@pytest.mark.parametrize("count", [1, 2])
def test_a_struct_array_with_gaps(count, tmp_path):
    savemat(path := tmp_path / "p.mat", PLANT | SETTINGS | {"actions": ACTIONS[:, :count]})
    assert es.load_problem(path).actions == WITH_ACTIONS.actions[:count]

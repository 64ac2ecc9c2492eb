import numpy as np
import pytest

from encsched_gym.arrays import group_rows


@pytest.mark.parametrize("scale", [1, 10**4, 2**58])
def test_rows_share_a_group_just_when_they_are_equal(scale):
    table = np.random.default_rng(0).integers(4, size=(200, 3)) * scale
    groups, members = group_rows(list(table.T))
    assert len(members) == len(np.unique(table, axis=0)) and (table[members][groups] == table).all()

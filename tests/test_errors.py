import pytest

from encsched_gym.errors import needs_extra, unknown


def test_a_misspelt_name_gets_the_nearest_or_all():
    assert "did you mean 'Belief'" in str(unknown("view", "beleif", ["full", "Belief"]))
    assert "choose from full, Belief" in str(unknown("view", "xyz", ["full", "Belief"]))


def test_a_missing_extra_is_named():
    with pytest.raises(ImportError, match=r"encsched-gym\[dask\]"), needs_extra("dask"):
        raise ImportError(name="distributed")

import numpy as np
import pytest

from encsched_gym.problems.fields import covariance, real_array, whole


@pytest.mark.parametrize("text", ["[1 -2; 3 4]", "[[1, -2], [3, 4]]", "1, \N{MINUS SIGN}2\n3, 4;"])
def test_matrices_as_text(text):
    assert real_array("A", text).tolist() == [[1, -2], [3, 4]]


def test_numbers():
    assert whole("n", np.array([[10.0]])) == 10 and covariance("Q", 2, 2, "state").tolist() == [
        [2, 0],
        [0, 2],
    ]
    with pytest.raises(TypeError, match="n must be one real number"):
        whole("n", "10")

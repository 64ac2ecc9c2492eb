import pickle

import numpy as np
import pytest

import encsched_gym as es

PAPER = es.task("paper")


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

import numpy as np
import pytest

from encsched_gym.policies.adapters.batching import CheckedBatches


@pytest.mark.parametrize(
    ("at_once", "asked"),
    [(lambda: np.arange(50.0), 4), (lambda: np.arange(50.0)[::-1], 54), (lambda: 1 / 0, 54)],
)
def test_a_batch_is_used_only_if_it_agrees(at_once, asked):
    rows_asked = []

    def one_by_one(rows):
        rows_asked.extend(rows)
        return rows.astype(float)

    assert CheckedBatches(4).answers(50, one_by_one, at_once).tolist() == list(range(50))
    assert len(rows_asked) == asked

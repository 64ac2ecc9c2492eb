import numpy as np
import pytest

import encsched_gym as es


def test_a_table_written_by_hand():
    policy = es.ThresholdPolicy("endless", [0, 2, 3])
    assert policy.function(np.array([[0, 0], [1, 1], [2, 1], [2, 50]])).tolist() == [0, 1, 0, 1]
    with pytest.raises(ValueError, match="indexed by step, eve_age"):
        es.ThresholdPolicy("paper", [0, 2, 3])

import numpy as np
import pytest

import encsched_gym as es


def test_the_map_is_the_policy():
    solution = es.solve("paper")
    drawn = es.plots.policy_map(solution, 3).collections[0].get_array()
    np.testing.assert_array_equal(drawn, np.arange(6) >= solution.thresholds.eve[3, :6, None])
    with pytest.raises(ValueError, match="full view"):
        es.plots.policy_map(es.solve("paper", "belief"))

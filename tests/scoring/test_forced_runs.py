import pytest

import encsched_gym as es
from tests.oracle import scalar_problem


@pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")
def test_each_member_gets_its_own_weights():
    """Most of each member's error comes from runs that ordinary episodes never meet."""
    family = es.Family(
        [scalar_problem(A, 10, (0.9, rate, 1, 0.9, 0, 0.5)) for A, rate in ((2.5, 0.8), (2, 0.65))]
    )
    exact, rolled = (es.evaluate(lambda _: 1, family, method=method) for method in ("auto", "rollouts"))
    assert abs(rolled.eve_error - exact.eve_error) < 4 * rolled.stderrs["eve_error"] < 0.5 * exact.eve_error

import pytest

import encsched_gym as es
from tests.networks import REFERENCE
from tests.oracle import scalar_problem


def test_an_error_that_no_policy_changes_leaves_the_regrets_alone():
    huge = scalar_problem(1e4, 5, (0.5, 0.4, 1, 1, 0, 0.5))
    small, large = (
        es.evaluate(lambda seen: [1] * (len(seen) // 2), es.Network([*REFERENCE.sensors[:2], *more], 1))
        for more in ([], [huge])
    )
    assert abs(large.cost) > 1e30 and large.regret == pytest.approx(small.regret, rel=1e-12)


def test_past_its_size_it_is_refused():
    with pytest.raises(es.LimitError, match="the longest horizon that works is 52"):
        es.solve(es.Network([REFERENCE.sensors[0].replace(horizon=200)] * 1000, 10))

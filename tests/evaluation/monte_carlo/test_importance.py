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


@pytest.mark.filterwarnings("ignore::encsched_gym.AccuracyWarning")
def test_a_member_with_a_poor_link_does_not_hide_the_rare_ages_of_the_others():
    family = es.Family(
        [scalar_problem(1.6, 6, (rate, 0.9, 0.7, 0.2, 0.5, 0.4)) for rate in (0.8, 0.05)], [999, 1]
    )
    policy = es.BatchedPolicy(lambda seen: (seen[:, 1] <= seen[:, 2]) & (seen[:, 3] < 0.6) | (seen[:, 2] > 1))
    exact = es.evaluate(policy, family)
    for seed in range(4):
        found = es.evaluate(policy, family, method="rollouts", episodes=300, seed=seed)
        assert abs(found.cost - exact.cost) < 3.5 * found.stderr

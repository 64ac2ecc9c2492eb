import warnings

import pytest

import encsched_gym as es
from tests.oracle import scalar_problem
from tests.tails import HEAVY, LOSABLE, constant

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_the_belief_view_with_a_heavy_tail():
    policy = constant([0.02, 0.98])
    assert es.evaluate(policy, HEAVY).cost == pytest.approx(2777.88, abs=0.005)
    results = [es.evaluate(policy, HEAVY, view="belief", seed=seed) for seed in range(12)]
    assert sum(abs(result.cost - 2777.88) <= 1.96 * result.stderr for result in results) >= 10
    assert all(not result.exact and result.stderr < 100 for result in results)


def test_sampling_reaches_a_policys_mistake_at_an_old_age():
    problem, policy = LOSABLE.replace(horizon=200), es.BatchedPolicy(lambda seen: (seen[:, 1] >= 20) * 1)
    with warnings.catch_warnings(action="ignore"):  # it may say that few runs carry the estimate
        exact, sampled = es.evaluate(policy, problem), es.evaluate(policy, problem, max_states=1)
    assert exact.cost > 1e5 > sampled.stderr / 2 and sampled.cost == pytest.approx(
        exact.cost, abs=4 * sampled.stderr
    )


def test_a_sampled_long_run_outlasts_the_budget():
    problem = es.task("endless").replace(budget=5000)
    result = es.evaluate(constant([0, 1]), problem, max_states=1000)
    assert not result.exact and result.encryptions == 0
    assert result.bob_error == pytest.approx(es.evaluate(constant([1, 0]), "endless").bob_error, rel=0.01)


def test_populations_that_are_alike_do_not_share_their_error():
    """A short episode and a deterministic policy, so that every population has the same few states."""

    def act(seen, memory):
        bob_age, eve_age = seen[:, 1:].astype(int).T
        return (memory + eve_age) % 3 > 0, (2 * memory + bob_age + eve_age) % 7

    problem, policy = (
        scalar_problem(1.6, 6, (0.8, 0.9, 0.7, 0.2, 0.5, 0.4)),
        es.MemoryPolicy(act, 0, batched=True),
    )
    exact, found = (
        es.evaluate(policy, problem),
        [es.evaluate(policy, problem, max_states=5, seed=n) for n in range(20)],
    )
    assert sum(abs(each.cost - exact.cost) < 1.96 * each.stderr for each in found) >= 17

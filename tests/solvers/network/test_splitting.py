"""Networks on which a sensor starves because another keeps missing, or a coin keeps passing it over."""

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.networks import ID, classic

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")
THREE = classic([(1.5, 0.95), (1.1, 0.6), (1.1, 0.6)], 30)
TWO = classic([(1.6, 0.95), (1.1, 0.6)], 30)


@pytest.mark.parametrize(("network", "cost"), [(THREE, 1926.718), (TWO, 893.720)])
def test_a_policy_whose_own_states_fit_is_enumerated(network, cost):
    result = es.evaluate(es.baselines.oldest_first(network), network)
    assert result.exact and result.cost == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize(
    ("network", "rule"), [(THREE, "oldest_first"), (TWO, "oldest_first"), (TWO, "random")]
)
def test_intervals_hold_the_cost(network, rule):
    cost = es.evaluate(policy := getattr(es.baselines, rule)(network), network).cost
    results = [es.evaluate(policy, network, max_states=1, episodes=4000, seed=seed) for seed in range(8)]
    misses = np.array([(each.cost - cost) / each.stderr for each in results])
    assert (abs(misses) < 1.96).sum() >= 6 and abs(misses.mean()) < 1.2
    assert max(each.stderr for each in results) < 0.2 * cost


def test_rollouts_meet_the_misses_of_others_and_warn_where_rare_ages_carry_the_cost():
    envs = gym.make_vec(ID, 100, problem=TWO)
    with pytest.warns(es.AccuracyWarning, match="too rare"):
        result = es.evaluate(es.baselines.oldest_first(TWO), envs, method="rollouts")
    assert abs(result.cost - 893.720) < 3 * result.stderr < 300
    with pytest.warns(es.AccuracyWarning, match="too rare"):
        es.evaluate(es.baselines.random(TWO), envs, method="rollouts", seed=1)

import warnings

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.networks import ID, random_network, random_policy, raw_cost


def test_intervals_hold_exact_values_on_unstable_plants():
    misses = []
    for seed in range(40):
        network = random_network(seed, 2, 9, radius=1 + seed / 60)
        policy = random_policy(network, seed, stochastic=seed % 4 < 2)
        exact = es.evaluate(policy, network)
        with warnings.catch_warnings(record=True, action="always") as raised:
            # Another stream than the one that drew the network and the policy.
            sampled = es.evaluate(policy, network, max_states=0, episodes=2000, seed=1000 + seed)
        assert exact.exact and not sampled.exact
        if not raised:
            errors = sampled.stderrs | {"cost": sampled.stderr}
            misses += [
                abs(getattr(sampled, k) - getattr(exact, k)) / errors[k] for k in ("cost", "bob_error")
            ]
    assert len(misses) > 60 and np.mean(np.less(misses, 1.96)) > 0.88 and max(misses) < 4.5


@pytest.mark.parametrize(
    "network", [es.task("fleet"), es.task("radio"), random_network(3, 12, 8, radius=1.05)]
)
def test_a_sampled_cost_agrees_with_raw_returns(network):
    policy = random_policy(network, 1)
    result, (cost, stderr) = (
        es.evaluate(policy, network, episodes=1000),
        raw_cost(policy, gym.make_vec(ID, 5000, problem=network)),
    )
    assert result.cost == pytest.approx(cost, abs=4 * np.hypot(stderr, result.stderr))

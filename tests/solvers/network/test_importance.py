import warnings

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.network import network_dynamics
from encsched_gym.solvers.network.importance import Chooser, ControlVariates, ForcedRuns
from tests.networks import ID, REFERENCE, random_network, random_policy, raw_cost
from tests.oracle import scalar_problem

pytestmark = pytest.mark.usefixtures("first_bound_only")


def test_weights_give_the_chance_of_a_run_that_is_never_met(monkeypatch):
    monkeypatch.setattr("encsched_gym.solvers.network.importance._MILD", np.inf)
    sensor = scalar_problem(3, 12, (0.8, 0.9, 0.5, 0.5, 0, 0.5))
    runs = ForcedRuns.of(network_dynamics(es.Network([sensor] * 2, 1)))
    idle = Chooser(lambda _, states, memory: (0 * states.bob_age, memory), np.zeros(0))
    [batch] = runs.play(idle, 20_000, np.random.default_rng(0))
    *_, (states, _, _, weights) = runs.weighted(batch)
    assert weights.mean() == pytest.approx(1, abs=0.02)
    assert np.mean(weights * (states.bob_age[:, 1] == 11)) == pytest.approx(0.2**11, rel=0.1)


def test_the_control_variates_are_all_that_moves_the_cost_of_a_fixed_allocation():
    dynamics, rng = network_dynamics(REFERENCE.replace(discount=0.9)), np.random.default_rng(0)
    states, actions, rest = dynamics.draw_starts(50, rng), np.tile([0, 1, 0], (50, 1)), 0
    for step, discount in enumerate(dynamics.discounts):
        events = np.stack(dynamics.events(states, actions, rng.random((2, 50, 3))))
        control = [1, 1, -1, -1] @ ControlVariates(dynamics).of(step, states, actions, events)
        rest += discount * (dynamics.stage_cost(states, actions, dynamics.errors(states, actions)) - control)
        states = dynamics.advance(states, actions, *events)
    assert np.ptp(rest) < 1e-12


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

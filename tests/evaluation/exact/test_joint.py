import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.solvers.network.finite import SolvedFinite
from encsched_gym.solvers.network.open_loop import trivial_cycles
from encsched_gym.solvers.solution import solved_of
from tests.networks import JointOracle, ages, random_network, random_policy


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["deterministic", "stochastic", "memory"])
def test_against_brute_force(seed, kind):
    network = random_network(seed, 2, 4)
    policy, eve = random_policy(network, seed, kind == "stochastic"), ages(network, "eve")
    if kind == "memory":
        policy = es.MemoryPolicy(lambda seen, n: (np.array([n % 2, n > 1], int), n + int(seen[eve].sum())), 0)
    oracle, result = JointOracle(network), es.evaluate(policy, network)
    assert result.exact and result.cost == pytest.approx(oracle.cost(policy), rel=1e-10)
    assert result.regret == pytest.approx(result.cost - oracle.cost(), abs=1e-9)
    assert sum(result.action_counts.values()) == pytest.approx(2 * (network.discount ** np.arange(4)).sum())


def test_one_sensor_scores_as_its_problem():
    single = es.evaluate(lambda seen: int(seen[1] < seen[2]), "bursty")
    alone = es.evaluate(lambda seen: [int(seen[1] < seen[2])], es.Network([es.task("bursty")], 1))
    for key in ("cost", "regret", "score", "bob_error", "eve_error", "encryptions", "action_counts", "exact"):
        assert getattr(alone, key) == pytest.approx(getattr(single, key)), key


def test_many_states_and_allocations_are_carried_in_parts():
    network = es.Network(es.task("radio").sensors[:3], 4).replace(horizon=7)
    result = es.evaluate(es.baselines.random(network), network)
    joint = solved_of(es.solve(network), SolvedFinite).optimum
    assert result.exact and result.regret == pytest.approx(
        joint.regret_of(trivial_cycles(joint.costs.dynamics, [0] * 3)[2])
    )

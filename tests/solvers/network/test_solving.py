import pytest

import encsched_gym as es
from tests.networks import random_network, random_policy
from tests.oracle import random_problem


@pytest.mark.parametrize("seed", range(8))
def test_bound_optimum_and_every_policy_are_in_order(seed):
    network = random_network(seed, 3, 4)
    bounded, optimum = es.solve(network, method="bounded"), es.solve(network).cost
    table = es.compare({"own": random_policy(network, seed), "best known": bounded.policy}, network)
    slack = 1e-9 * abs(optimum)
    assert bounded.lower_bound - slack <= optimum <= min(result.cost for result in table.values()) + slack
    assert optimum <= bounded.upper_bound + slack
    assert table["best known"].cost == pytest.approx(bounded.cost, abs=4 * bounded.stderr + slack)
    assert table["best known"].cost <= table["index"].cost + 4 * bounded.stderr + slack


@pytest.mark.parametrize("sensors", [1, 30])
def test_with_capacity_to_spare_it_is_the_single_problems(sensors):
    problems = [random_problem(seed, 9, ("actions", "eve_channel", "discount")) for seed in range(sensors)]
    solution = es.solve(network := es.Network(problems, sensors))
    assert solution.exact and solution.cost == pytest.approx(sum(es.solve(each).cost for each in problems))
    assert es.evaluate(solution.policy, network, episodes=50).regret == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("name", "least"), [("fleet", 0.95), ("radio", 0.9)])
def test_the_large_tasks_are_nearly_attained_and_not_by_simple_rules(name, least):
    others = {
        f"{rule.__name__} 1": rule(name, 1) for rule in (es.baselines.round_robin, es.baselines.oldest_first)
    }
    scores = {key: result.score for key, result in es.compare(others, name, episodes=500).items()}
    assert scores.pop("best known") == scores.pop("index") > least and max(scores.values()) < 0.7

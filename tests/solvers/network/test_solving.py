import pytest

import encsched_gym as es
from tests.networks import REFERENCE, random_network, random_policy
from tests.oracle import random_problem


@pytest.mark.filterwarnings("ignore:the lower bound, and so each score")
@pytest.mark.parametrize("seed", range(8))
def test_bound_optimum_and_every_policy_are_in_order(seed, first_bound_only):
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


def test_capacity_that_cannot_be_used():
    sensor = REFERENCE.sensors[0]
    with pytest.warns(es.AccuracyWarning, match="state capacity=1$"):
        es.solve(es.Network([sensor] * 8, 1.9))
    dear = sensor.replace(actions=[es.Action("p", 1, 1), es.Action("e", 0.2, 0.2, energy=2)])
    with pytest.warns(es.AccuracyWarning, match="action 1 of sensor 7 never fits"):
        es.solve(es.Network([sensor] * 7 + [dear], 1))
    solution = es.solve(network := es.Network([sensor] + [dear] * 20, 1))
    plain = es.evaluate(lambda _: 0, sensor).cost
    assert solution.exact and solution.cost == pytest.approx(es.solve(sensor).cost + 20 * plain)
    result = es.evaluate(es.baselines.random(network), network, episodes=500)
    assert result.cost == pytest.approx(
        es.evaluate(lambda _: [0.5, 0.5], sensor).cost + 20 * plain, abs=4 * result.stderr
    )

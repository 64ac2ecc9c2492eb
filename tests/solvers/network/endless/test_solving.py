import math

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.networks import ID, classic
from tests.oracle import scalar_problem

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")
PAIRS = [(1.1, 0.7), (1.2, 0.8), (1.3, 0.9)]
BURSTY = es.MarkovChannel([[0.6, 0.4], [0.2, 0.8]], [0.5, 0.95])


def secret(discount, sensors=4):
    rates = [(BURSTY, 0.6), (0.8, BURSTY), (0.9, 0.7), (0.7, 0.5)]
    parts = [scalar_problem(0.8 + 0.05 * n, 1, (0.5, 0.5, 0.4, 0.3, 0.02, 0.45)) for n in range(sensors)]
    changes = [
        {"bob_rate": bob, "eve_rate": eve, "horizon": None, "discount": discount} for bob, eve in rates
    ]
    return es.Network([each.replace(**own) for each, own in zip(parts, changes, strict=False)], 1)


def test_the_reference():
    solution = es.solve(classic(PAIRS, None))
    assert solution.lower_bound <= solution.cost == pytest.approx(10.531765, abs=1e-6)
    assert solution.upper_bound - solution.lower_bound < 1e-6 and solution.converged
    assert es.solve(classic(PAIRS, None), method="bounded").lower_bound < solution.lower_bound


def test_with_a_discount_it_is_the_limit_of_long_horizons():
    endless = classic([(1.3, BURSTY), (1.1, 0.7)], None, discount=0.7)
    finite = endless.replace(horizon=70)
    solution, cost = es.solve(endless), es.solve(finite).cost
    assert solution.lower_bound - 1e-8 <= cost <= solution.upper_bound == pytest.approx(cost, rel=1e-6)
    assert solution.value([2, 0, 1, 3, 0]) == pytest.approx(
        es.solve(finite).value([3, 2, 0, 1, 3, 0]), rel=1e-5
    )
    sampled = es.evaluate(es.baselines.oldest_first(endless), endless, episodes=1000)
    exact = es.evaluate(es.baselines.oldest_first(finite), finite)
    assert abs(sampled.cost - exact.cost) < 3 * sampled.stderr < 0.01 * exact.cost
    assert sampled.trivial_regret == pytest.approx(exact.trivial_regret, rel=1e-5)


def test_one_sensor_is_its_problem():
    [sensor] = secret(1, sensors=1).sensors
    assert es.solve(es.Network([sensor], 1)).cost == pytest.approx(es.solve(sensor).cost, rel=1e-6)


@pytest.mark.parametrize("discount", [1, 0.9])
def test_the_bound_is_that_of_the_sensors_solved_alone_at_the_best_price(discount):
    solution = es.solve(network := secret(discount), method="bounded")

    def bound(price):
        alone = sum(es.solve(each.replace(encryption_cost=0.02 + price)).cost for each in network.sensors)
        return alone - price / (1 - discount or 1)

    [price] = solution.prices
    assert price > 0 and bound(price) - 2e-3 < solution.lower_bound <= bound(price)
    assert max(bound(0.9 * price), bound(1.1 * price)) < bound(price) < solution.cost


def test_the_zero_and_a_score_against_real_returns():
    network = secret(1)
    envs = gym.make_vec(ID, 2000, problem=network, truncate_after=None)
    for name in ("myopic", "best_fixed"):
        policy, seen, costs = getattr(es.baselines, name)(network), envs.reset(seed=0)[0], 0
        for step in range(200):
            seen, rewards, *_ = envs.step(policy.function(seen))
            costs -= rewards * (step >= 100) / 100
        result, stderr = es.evaluate(policy, network, episodes=500), costs.std() / math.sqrt(len(costs))
        assert abs(result.cost - costs.mean()) < 3.5 * math.hypot(result.stderr, stderr) < 0.05
    assert abs(result.optimal_cost + result.trivial_regret - costs.mean()) < 3.5 * stderr


def test_round_robins_mean_is_its_closed_form_and_starving_costs_infinity():
    network = classic(PAIRS, None)
    ages = np.arange(900)
    laws = [rate * (1 - rate) ** (ages // 3) / 3 for _, rate in PAIRS]
    wanted = sum(law @ sensor.errors(899) for law, sensor in zip(laws, network.sensors, strict=True))
    result = es.evaluate(es.baselines.round_robin(network), network, episodes=1500)
    assert result.optimal_cost + result.trivial_regret == pytest.approx(wanted, rel=1e-9)
    assert abs(result.cost - wanted) < 3 * result.stderr
    for name in ("best_fixed", "random"):
        assert es.evaluate(getattr(es.baselines, name)(network), network, episodes=1500).score == -math.inf


def test_a_sensor_without_a_finite_optimum_is_named():
    fine, lost = classic([(1.1, 0.9), (2, 0.5)], None).sensors
    with pytest.raises(
        es.InfiniteCostError, match=r"sensor 1 \('pump'\).*Bob's error cannot be kept bounded"
    ):
        es.solve(es.Network([fine, lost.replace(name="pump")], 1))
    with pytest.raises(es.InfiniteCostError, match=r"sensor 0.*actions that fit the capacity"):
        es.solve(es.Network([fine], 0.5))
    hidden = scalar_problem(1.2, 1, (0.9, 0.9, 0.9, 0.1, 0, 0.5)).replace(horizon=None)
    with pytest.raises(es.InfiniteCostError, match=r"minus infinity.*sensor 1 is plus infinity.*no sign"):
        es.solve(es.Network([hidden, lost], 1))


@pytest.mark.parametrize("task", ["uplink", "convoy"])
def test_a_task_has_a_finite_zero_and_a_good_known_policy(task):
    result = es.evaluate(es.baselines.optimal(task), task, episodes=256)
    assert math.isfinite(result.trivial_regret) and result.score > 0.85


def test_a_slow_network_is_sampled_for_longer():
    network = classic([(1, 0.1)] * 10, None)
    result = es.evaluate(es.baselines.round_robin(network), network)
    assert abs(result.score) < 3 * result.stderrs["score"] < 0.1 and "of 240 steps" not in result.notes[0]


def test_a_patient_policy_is_not_called_infinite():
    network = classic([(0.5, 1), (1.001, 1)], None)
    patient = es.BatchedPolicy(
        lambda seen: np.stack([seen[:, 2] < 300, seen[:, 2] >= 300], axis=1).astype(int)
    )
    with pytest.warns(es.AccuracyWarning, match="called infinite"):
        es.evaluate(patient, network, episodes=40)
    first, second = (sensor.errors(300) for sensor in network.sensors)
    wanted = second.mean() + (300 * first[0] + first[1]) / 301
    with pytest.warns(es.AccuracyWarning, match="not settled"):  # a cycle this long looks like a drift
        assert es.evaluate(patient, network).cost == pytest.approx(wanted, rel=1e-3)

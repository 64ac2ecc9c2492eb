import pytest

import encsched_gym as es
from tests.oracle import rational_regret


@pytest.mark.parametrize(
    ("horizon", "regret"), [(6, 5.458664), (20, 6.001606), (50, 6.529665), (100, 6.586971)]
)
def test_regret_survives_huge_costs(horizon, regret):
    problem = es.task("paper").replace(horizon=horizon)
    assert es.evaluate(es.baselines.always(problem), problem).regret == pytest.approx(regret, abs=1e-6)


@pytest.mark.parametrize(
    "channel",
    [
        {"eve_factor": 1, "eve_rate": 0.125, "bob_rate": 0.9375, "bob_factor": 0.5},
        {"bob_factor": 1, "bob_rate": 0.125, "eve_rate": 1, "eve_factor": 0.9375},
    ],
)
def test_one_receivers_huge_error_does_not_swallow_the_others(channel):
    problem = es.Problem(A=3, C=1, Q=1, R=1, horizon=24, beta=0.5, encryption_cost=0.5, **channel)
    result = es.evaluate(lambda obs: int(obs[0] == 1), problem)
    assert abs(result.cost) > 1e19 and result.regret < 1e3
    assert result.regret == pytest.approx(rational_regret(problem, lambda k, *_: (k != 1, k == 1)), rel=1e-9)

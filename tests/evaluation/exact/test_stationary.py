import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import scalar_problem


def test_an_endless_policy_that_loses_bob():
    result = es.evaluate(lambda _: 1, es.task("endless").replace(bob_factor=0))
    assert result.regret == np.inf and "without bound" in result.notes[0]


@pytest.mark.parametrize("budget", [3, 1100])
def test_a_budget_cannot_change_the_long_run_mean(budget):
    problem = scalar_problem(1.1, None, (0.8, 0.8, 0, 0.6, 0.1, 0.5))
    result = es.evaluate(lambda _: 1, problem.replace(budget=budget))
    assert result.exact and result.bob_error == pytest.approx(es.evaluate(lambda _: 0, problem).bob_error)


@pytest.mark.parametrize("view", ["full", "hidden"])
@pytest.mark.parametrize("discount", [0.5, 0.8])
def test_a_discounted_chain_against_a_long_finite_horizon(discount, view):
    problem = es.task("endless").replace(discount=discount)
    endless = es.evaluate(lambda obs: [0.2, 0.8] if obs[0] < 2 else [1, 0], problem, view=view)
    finite = es.evaluate(
        es.BatchedPolicy(lambda seen: np.where(seen[:, [1]] < 2, [0.2, 0.8], [1, 0])),
        problem.replace(horizon=130),
    )
    assert endless.exact
    for key in ("cost", "bob_error", "eve_error", "encryptions"):
        assert getattr(endless, key) == pytest.approx(getattr(finite, key), rel=1e-9), key

import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import VARIANTS, Oracle, random_problem


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("view", ["full", "belief", "hidden"])
def test_a_stochastic_policy_against_brute_force(options, view):
    problem = random_problem(7, 4, options)
    table = np.random.default_rng(0).dirichlet(np.ones(len(problem.actions)), (4, 4))
    result, oracle = es.evaluate(lambda o: table[int(o[0]), int(o[1])], problem, view=view), Oracle(problem)
    cost = oracle.cost(policy=lambda step, bob, _: table[step, bob])
    assert result.cost == pytest.approx(cost)
    assert 0 < result.regret == pytest.approx(cost - oracle.cost(view))
    assert es.compare({}, problem, view=view)["optimum"].regret == 0

import itertools

import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import VARIANTS, Oracle, random_problem


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("view", ["full", "belief", "blind"])
@pytest.mark.parametrize("seed", range(3))
def test_against_brute_force(options, view, seed):
    problem = random_problem(seed, 4, options)
    solution = es.solve(problem, view)
    assert solution.cost == pytest.approx(Oracle(problem).cost(view), rel=1e-9)
    result = es.evaluate(solution.policy, problem, view=view)
    assert result.exact and result.regret == 0 and result.cost == pytest.approx(solution.cost, rel=1e-9)


def test_no_policy_at_all_beats_the_optimum():
    problem = random_problem(5, 2)
    oracle, states = Oracle(problem), [(0, 0, 0), *itertools.product([1], range(2), range(2))]
    tables = [dict(zip(states, actions, strict=True)) for actions in itertools.product(range(2), repeat=5)]
    costs = [oracle.cost(policy=lambda *s, t=table: np.eye(2)[t[s]]) for table in tables]
    assert es.solve(problem).cost == pytest.approx(min(costs))

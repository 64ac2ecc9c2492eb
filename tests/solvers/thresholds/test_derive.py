import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import random_problem


def test_figure_two():
    found = es.solve(es.task("paper").replace(horizon=10)).thresholds
    assert found.eve[9, :10].tolist() == [4, 4, 4, 4, 4, 4, 5, 5, 6, 7]


@pytest.mark.parametrize("seed", range(15))
def test_the_papers_lemma_and_theorems(seed):
    problem = random_problem(seed, 6)
    known, unknown = es.solve(problem), es.solve(problem, "belief")
    assert (np.diff(problem.errors(12)) >= 0).all()
    assert known.cost <= unknown.cost + 1e-9 <= es.solve(problem, "blind").cost + 2e-9
    grid = np.indices((6, 7, 7)).reshape(3, -1).T
    values, actions = known.value(grid).reshape(6, 7, 7), known.policy.function(grid)
    assert (np.diff(values, axis=1) >= -1e-9).all() and (np.diff(values, axis=2) <= 1e-9).all()
    step, bob, eve = grid.T
    np.testing.assert_array_equal(actions, bob < known.thresholds.bob[step, eve])
    np.testing.assert_array_equal(actions, eve >= known.thresholds.eve[step, bob])
    assert unknown.thresholds.exists
    for limit, belief in zip(unknown.thresholds.bob[3], unknown.thresholds.beliefs(3), strict=True):
        observations = np.array([[3, age, *belief] for age in range(7)])
        assert (np.diff(unknown.value(observations[:4])) >= -1e-9).all()
        np.testing.assert_array_equal(unknown.policy.function(observations), np.arange(7) < limit)


def test_a_witness_really_contradicts_thresholds():
    solutions = (es.solve(random_problem(seed, 6, ("actions", "budget"))) for seed in range(60))
    solution = next(s for s in solutions if not s.thresholds.exists)
    witness = solution.thresholds.witness
    older = witness["state"] | {witness["along"]: witness["state"][witness["along"]] + 1}
    names = ("step", "bob_age", "eve_age", "budget_left")
    assert [solution.policy([state[n] for n in names]) for state in (witness["state"], older)] == witness[
        "actions"
    ]
    first, second = (solution.problem.actions[a] for a in witness["actions"])
    assert (
        second.bob_factor < first.bob_factor
        if witness["along"] == "bob_age"
        else second.eve_factor > first.eve_factor
    )

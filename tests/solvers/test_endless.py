import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import scalar_problem

RELIABLE = scalar_problem(1.2, None, (0.95, 0.95, 0.95, 0.9, 0.1, 0.5), discount=0.9)
DISCOUNTED = {
    "reliable": RELIABLE.replace(discount=0.8),
    "task": es.task("endless").replace(discount=0.8),
    "Bob can be lost": scalar_problem(1.2, None, (0.9, 0.9, 0.1, 0.5, 1, 0.5), discount=0.8),
    "stable": scalar_problem(0.9, None, (0.6, 0.7, 0.5, 0.2, 0.2, 0.5), discount=0.8),
}


def test_ages_past_the_caps_of_the_solve():
    solution = es.solve(RELIABLE)
    assert solution.value([30, 0]) == pytest.approx(6363.9, abs=0.05) and solution.policy([20, 15]) == 0


@pytest.mark.parametrize("name", DISCOUNTED)
def test_every_age_is_answered_as_at_a_long_horizon(name):
    problem, ages = DISCOUNTED[name], np.indices((70, 70)).reshape(2, -1).T
    endless, finite = es.solve(problem), es.solve(problem.replace(horizon=260))
    at_step = np.column_stack([np.full(len(ages), 70), ages])
    np.testing.assert_allclose(endless.q_values(ages), finite.q_values(at_step), rtol=1e-7, atol=1e-7)
    np.testing.assert_array_equal(endless.policy.function(ages), finite.policy.function(at_step))


@pytest.mark.parametrize("name", ["reliable", "task"])
@pytest.mark.parametrize("bob_age", [0, 10, 30])
def test_bobs_old_ages_in_the_belief_view(name, bob_age):
    problem = DISCOUNTED[name]
    endless, finite = es.solve(problem, "belief"), es.solve(problem.replace(horizon=120), "belief")
    width = len(es.EnvFactory("EncSched/Belief-v0", problem=problem).observation_names)
    seen, at_step = np.pad([bob_age, 1], (0, width - 2)), np.pad([40, bob_age, 1], (0, 120))
    assert endless.value(seen) == pytest.approx(finite.value(at_step), rel=1e-6, abs=1e-6)
    assert endless.policy(seen) == finite.policy(at_step)


def test_an_age_past_every_limit_is_said():
    solution = es.solve(RELIABLE)
    with pytest.raises(es.LimitError, match="bob_age 3000"):
        solution.value([3000, 0])
    with pytest.warns(es.AccuracyWarning, match="bob_age 3000"):
        assert solution.policy([3000, 0]) == 0
    stable = es.solve(DISCOUNTED["stable"])
    assert stable.value([10**6, 3]) == pytest.approx(stable.value([200, 3]))


@pytest.mark.parametrize("view", ["full", "belief"])
@pytest.mark.parametrize("side", ["bob_rate", "eve_rate"])
def test_a_transient_channel_state_decides_nothing(side, view):
    plain = scalar_problem(1.2, None, (0.8, 0.8, 0.9, 0.6, 0.1, 0.5))
    problem = plain.replace(**{side: es.MarkovChannel([[0.9, 0.1], [0, 1]], [0, 0.8])})
    solution = es.solve(problem, view)
    assert solution.converged and solution.cost == pytest.approx(es.solve(plain, view).cost, rel=2e-6)
    if view == "full":
        assert solution.cost == pytest.approx(-0.934966, abs=1e-6)
        assert es.evaluate(solution.policy, problem).cost == pytest.approx(solution.cost)
        with pytest.warns(es.AccuracyWarning, match="channel 0 never occurs"):
            solution.value([0, 0, 0])

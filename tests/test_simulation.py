import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import VARIANTS, random_problem


@pytest.mark.parametrize("options", [VARIANTS[0], VARIANTS[-1]])
def test_real_squared_errors_match_the_model(options):
    problem = random_problem(2, 6, options, radius=1.2)
    policy = es.solve(problem, "hidden").policy
    run = es.simulate(policy, problem, view="hidden", episodes=20_000)
    for ages, errors in ((run.bob_ages, run.bob_errors), (run.eve_ages, run.eve_errors)):
        for age in range(3):
            squares = (errors[ages[:, -1] == age, -1] ** 2).sum(axis=1)
            assert squares.mean() == pytest.approx(
                problem.errors(3)[age], abs=4.5 * squares.std() / len(squares) ** 0.5
            )
    costs = run.totals()["cost"]
    assert costs.mean() == pytest.approx(
        es.solve(problem, "belief").cost, abs=4.5 * costs.std() / len(costs) ** 0.5
    )


@pytest.mark.filterwarnings("ignore:Eve's expected error")
def test_an_unstable_state_does_not_drown_the_errors():
    run = es.simulate(lambda _: 0, es.task("paper").replace(horizon=200), episodes=3000)
    assert np.abs(run.states[:, -1]).max() > 1e30
    assert (run.sensor_errors[:, -1] ** 2).sum(axis=1).mean() == pytest.approx(3.056485, rel=0.1)

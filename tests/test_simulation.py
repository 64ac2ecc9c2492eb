import json
import warnings

import numpy as np
import pytest
from click.testing import CliRunner

import encsched_gym as es
from encsched_gym.cli import main
from tests.oracle import VARIANTS, random_problem
from tests.tails import ERASURE

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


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


def test_an_unstable_state_does_not_drown_the_errors():
    with pytest.warns(es.AccuracyWarning, match="Eve's expected error"):
        run = es.simulate(lambda _: 0, es.task("paper").replace(horizon=200), episodes=3000)
    assert np.abs(run.states[:, -1]).max() > 1e30
    assert (run.sensor_errors[:, -1] ** 2).sum(axis=1).mean() == pytest.approx(3.056485, rel=0.1)


def test_simulate_says_when_its_error_bar_cannot_be_trusted():
    problem = ERASURE.replace(horizon=50, bob_factor=0.9, eve_factor=0.4)
    with pytest.warns(es.AccuracyWarning, match="Eve's expected error.*cannot be trusted"):
        assert es.simulate(es.solve(problem).policy, problem, episodes=5000).notes
    line = "simulate erasure --set horizon=50 --set bob_factor=.9 --set eve_factor=.4 --episodes 5000"
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        text, data = (CliRunner().invoke(main, line + flag).stdout for flag in ("", " --json"))
    assert "cannot be trusted" in text and json.loads(data)["notes"]
    assert json.loads(data)["model"]["cost"] == pytest.approx(-4_482_277, abs=1)
    assert not es.simulate(es.solve("balanced").policy, "balanced").notes

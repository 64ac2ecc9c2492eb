import json
import warnings

import pytest
from click.testing import CliRunner

import encsched_gym as es
from encsched_gym.cli import main
from tests.tails import ERASURE

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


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

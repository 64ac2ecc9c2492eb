"""Files that a release wrote must open in every later one. Never regenerate those under stored/."""

from pathlib import Path

import pytest

import encsched_gym as es
from encsched_gym.reports.page import write_report

V1 = Path(__file__).parent / "stored" / "v1"


def test_problem_and_thresholds():
    problem = es.load_problem(V1 / "problem.toml")
    assert (problem.budget, problem.bob_rate.rates, problem.actions[1].cost) == (4, (0.1, 0.9), 2)
    assert es.evaluate(es.ThresholdPolicy.load(V1 / "thresholds.json"), "paper").score == 1


@pytest.mark.parametrize("algo", ["ppo", "q-learning", "shared-ppo"])
def test_a_run_scores_as_it_did(algo):
    run = es.load_run(V1 / algo)
    assert 0 < run.result.score == pytest.approx(es.evaluate(run.policy, run.problem).score)


def test_a_network():
    network = es.load_problem(V1 / "network.toml")
    assert network.capacity == 1 and es.solve(network).cost == pytest.approx(-5.242533)


def test_a_study_reports(tmp_path):
    write_report(V1 / "study", tmp_path)
    assert "Paper-Full,q-learning,0,ok," in (tmp_path / "runs.csv").read_text()


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"format_version": 2}')
    with pytest.raises(ValueError, match="upgrade"):
        es.load_run(tmp_path)

"""Files that a release wrote must open in every later one. Never regenerate those under stored/."""

import shutil
from pathlib import Path

import gymnasium as gym
import pytest

import encsched_gym as es
from encsched_gym.reports.page import write_report
from encsched_gym.reports.summary import Summary
from encsched_gym.studies.running import run_study

V1 = Path(__file__).parent / "stored" / "v1"


def test_problem_and_thresholds():
    problem = es.load_problem(V1 / "problem.toml")
    assert (problem.budget, problem.bob_rate.rates, problem.actions[1].cost) == (4, (0.1, 0.9), 2)
    assert es.evaluate(es.ThresholdPolicy.load(V1 / "thresholds.json"), "paper").score == 1


@pytest.mark.parametrize("algo", ["ppo", "q-learning", "shared-ppo"])
def test_a_run_scores_as_it_did(algo):
    run = es.load_run(V1 / algo)
    now = es.evaluate(run.policy, run.problem)
    assert 0 < run.result.regret == pytest.approx(now.regret)
    # On that network round robin is the best trivial policy, and the stored score's zero did not include it.
    assert (run.result.score == pytest.approx(now.score)) == (algo != "shared-ppo")


def test_a_network():
    network = es.load_problem(V1 / "network.toml")
    assert network.capacity == 1 and es.solve(network).cost == pytest.approx(-5.242533)


def test_a_study_reports(tmp_path):
    write_report(Summary.read(V1 / "study"), tmp_path)
    assert "Paper-Full,q-learning,0,ok," in (tmp_path / "runs.csv").read_text()


def test_a_study_resumes_and_says_that_it_mixes_versions(tmp_path, capsys):
    shutil.copytree(V1 / "study", out := tmp_path / "out")
    [kept] = out.glob("runs/*.json")
    (study := tmp_path / "stored.toml").write_text(
        'envs = ["EncSched/Paper-Full-v0"]\nagents = ["q-learning"]\n'
        "seeds = 2\nsteps = 20000\ncurve_points = 1"
    )
    assert run_study(study, out, 1) == 1 and "--redo-outdated" in capsys.readouterr().err
    assert kept.read_bytes() == (V1 / "study" / "runs" / kept.name).read_bytes()
    assert "mix versions of encsched-gym: 1 from 0.1.0, 1 from " in Summary.read(out).alerts[0]
    assert run_study(study, out, 1, redo_outdated=True) == 1 and not Summary.read(out).alerts


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"format_version": 2}')
    with pytest.raises(ValueError, match="upgrade"):
        es.load_run(tmp_path)


def test_a_dataset():
    data = es.Dataset.load(V1 / "dataset.npz")
    assert (data.episodes, len(data), set(data.probabilities.ravel())) == (3, 18, {0.25, 0.75})
    assert gym.make(data.env_id, **data.env_keywords).unwrapped.problem == es.task("paper")

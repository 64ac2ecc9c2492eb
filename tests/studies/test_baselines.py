import pytest

import encsched_gym as es
from encsched_gym.reports.summary import Summary
from encsched_gym.studies.baselines import score_baseline
from encsched_gym.studies.definition import read_study
from encsched_gym.studies.running import run_study
from tests.study_files import one_env


def test_references_stand_beside_the_agents_and_are_no_runs(tmp_path):
    study = one_env(tmp_path, "", '["q-learning"]', "seeds = 2\nreferences = true")
    assert run_study(*study, 1) == 4 and run_study(*study, 1) == 0
    summary = Summary.read(study[1])
    table = summary.main_table()
    assert len(summary.rows) == 2 and table.header[2:] == ["best simple rule", "best known"]
    assert float(table.rows[0][2]) > 0.9 and table.rows[0][3] == "1.000"


def test_on_a_task_with_splits_they_are_scored_on_the_test_split(tmp_path, small_splits):
    (path := tmp_path / "s.toml").write_text(
        'envs = ["EncSched/Scarce-Full-v0"]\nagents = ["ppo"]\nseeds = 1\nreferences = true'
    )
    rule, best = (score_baseline(job.config)["result"] for job in read_study(path).jobs[1:])
    optimum = es.solve(es.task("varied", "test")).cost
    assert rule["optimal_cost"] == optimum == pytest.approx(best["cost"]) and rule["cost"] > optimum

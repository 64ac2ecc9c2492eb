import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import encsched_gym as es
from encsched_gym.cli import main
from encsched_gym.reports.gathering import PUBLISHED, gather
from encsched_gym.reports.page import write_report

STORED = Path(__file__).parent.parent / "stored/v1/study"


def table(path, *rows, headings="agent,env,seed,score"):
    path.write_text("\n".join([headings, *rows]))
    return path


def test_progress_on_one_env_of_hard_moves_the_first_ranking(tmp_path):
    runs = [row for row in csv.DictReader((PUBLISHED / "hard/runs.csv").open()) if row["agent"] == "ppo"]
    scores = {(row["env"], row["seed"]): 1 if "Probe" in row["env"] else float(row["score"]) for row in runs}
    mine = table(tmp_path / "s.csv", *(f"ppo,{env},{seed},{score}" for (env, seed), score in scores.items()))
    summary = gather([mine], with_published=True)
    ranking = {each["agent"]: each for each in summary.to_dict()["suite"]["ranking"]}
    better, ours = ranking["ppo"], ranking["ppo (published)"]
    assert better["score"] == ours["score"] and (better["envs_solved"], ours["envs_solved"]) == (1, 0)
    assert better["clipped_mean"] == pytest.approx(np.clip(list(scores.values()), 0, 1).mean())
    assert list(ranking) == ["recurrent-ppo", "ppo", "a2c", "ppo (published)"]
    assert [each["self_reported"] for each in ranking.values()] == [False, True, False, False]
    assert summary.ranking.table().rows[1][:2] == ["ppo (self-reported)", "2"]


def test_files_of_one_agent_join_and_different_agents_of_one_name_do_not(tmp_path):
    first, second, rival = (
        table(tmp_path / f"{name}.csv", f"a,Paper-Full,{seed},0.5")
        for name, seed in (("first", 0), ("second", 1), ("rival", 0))
    )
    assert [(row.agent, row.seed) for row in gather([first, second, first]).rows] == [("a", 0), ("a", 1)]
    assert gather([first, second, rival]).agents == ["a (first)", "a (rival)"]


def test_studies_share_a_row_only_for_one_problem(tmp_path):
    shutil.copytree(STORED, other := tmp_path / "other")
    [path] = other.glob("runs/*.json")
    record = json.loads(path.read_text())
    record["config"]["env_keywords"]["problem"]["horizon"] = 5
    path.write_text(json.dumps(record))
    summary = gather([STORED, other], with_published=True)
    assert summary.envs[0] == "Paper-Full" and summary.envs[-1] == "Paper-Full (other)"
    assert (
        summary.ranking.unranked["q-learning"] == "another budget" and gather([STORED, other]).suite is None
    )


def test_a_report_of_everything_at_once(tmp_path):
    mine = table(tmp_path / "runs.csv", "<b>,Paper-Full,0,0.5", "<b>,Long-Full,0,")
    command = ["report", str(STORED), str(mine), "--published", "--json", "--out"]
    refused = CliRunner().invoke(main, [*command, str(tmp_path)])
    assert refused.exit_code == 1 and "is read by this report" in refused.output
    data = json.loads(CliRunner().invoke(main, [*command, str(tmp_path / "out")]).stdout)
    assert {run["agent"] for run in data["runs"] if run["self_reported"]} == {"<b>"}
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt; (self-reported, unranked)" in page and "<b>" not in page


def test_a_reports_own_runs_can_be_reported_again(tmp_path):
    write_report(first := gather([STORED]), tmp_path)
    again = gather([tmp_path / "runs.csv"])
    assert again.rows[0].to_dict() == first.rows[0].to_dict() and again.rows[0].is_self_reported


def test_a_name_that_an_earlier_report_gave_is_not_given_again(tmp_path):
    earlier = table(tmp_path / "runs.csv", "ppo,Probe-Full,0,1", "ppo (published),Probe-Full,0,0.2")
    runs = [(row.agent, row.env, row.seed) for row in gather([earlier], with_published=True).rows]
    assert len(set(runs)) == len(runs)


def test_scores_of_both_suites_need_a_choice(tmp_path):
    both = table(tmp_path / "s.csv", "a,Paper-Full,0,1", "a,Scarce-Belief,0,1")
    with pytest.raises(ValueError, match="both core and hard; choose one with --suite"):
        gather([both], with_published=True)
    summary = gather([both], with_published=True, suite="hard")
    assert len(summary.envs) == len(es.suite("hard")) and "name no split" in " ".join(summary.alerts)
    assert gather([both]).ranking is None

import csv

import pytest

from encsched_gym.reports.exports import terminal_table
from encsched_gym.reports.page import write_report
from encsched_gym.reports.summary import Summary
from encsched_gym.studies.definition import Suite
from tests.study_files import with_curve


def test_ranks_by_three_measures_and_only_on_equal_terms():
    rows = [
        row
        for env in ("one", "two")
        for row in (
            with_curve(env, "quick", {0: 0, 10: 0.96, 100: 0.97}),
            with_curve(env, "thorough", {0: 0, 50: 0.96, 100: 1}),
            with_curve(env, "rich", {0: 1, 200: 1}, budget=200),
            with_curve(env, "greedy", {0: 1, 101: 1}),
        )
    ]
    rows.append(with_curve("one", "partial", {0: 1}))
    summary = Summary("made up", rows, suite=Suite("pair", {"one": 100, "two": 100}))
    found = summary.to_dict()["suite"]
    ranks = [
        [each[key] for key in ("agent", "rank_by_score", "rank_by_area", "rank_by_steps")]
        for each in found["ranking"]
    ]
    assert ranks == [["thorough", 1, 2, 2], ["quick", 2, 1, 1]]
    assert found["unranked"] == {
        "rich": "another budget",
        "greedy": "over budget",
        "partial": "not every env",
    }
    areas = {run["agent"]: run["area"] for run in summary.to_dict()["runs"]}
    assert areas["rich"] is None and areas["partial"] is None and areas["greedy"] == 1
    assert "rich (unranked)" in (text := terminal_table(summary)) and "10.0% of the budget (2 of 2" in text


def on_one_env(parts=10, **curves):
    rows = [with_curve("one", agent, points, parts=parts) for agent, points in curves.items()]
    return Summary("made up", rows, suite=Suite("lone", {"one": 100}))


STEADY = {steps: steps / 101 for steps in range(0, 101, 10)}


def test_an_agent_without_checkpoints_is_ranked_by_its_score_alone():
    summary = on_one_env(silent={100: 1}, steady=STEADY)
    data = summary.to_dict()
    silent, steady = data["suite"]["ranking"]
    assert [silent[key] for key in ("rank_by_score", "area", "rank_by_area", "rank_by_steps")] == [
        1,
        None,
        None,
        None,
    ]
    assert [steady[key] for key in ("rank_by_score", "rank_by_area", "rank_by_steps")] == [2, 1, 1]
    assert [run["area"] for run in data["runs"]] == [None, pytest.approx(45 / 101)]
    [alert] = summary.alerts
    assert "Runs of silent have no scored checkpoint" in alert
    assert [table.rows[0][1] for table in summary.ranking.efficiency_tables()] == [
        "no checkpoints in 1 of 1"
    ] * 2


def test_checkpoints_that_are_far_apart_are_marked_and_earn_no_rank():
    summary = on_one_env(rare={1: 1, 100: 0}, late={30: 0, 50: 1, 70: 1, 90: 1}, steady=STEADY)
    [alert] = summary.alerts
    assert "of rare, late have gaps" in alert and "each of 10 equal parts" in summary.method
    for table in summary.ranking.efficiency_tables():
        assert ["with gaps" in cell for cell in table.rows[0][1:]] == [True, True, False]
    data = summary.to_dict()
    assert [run["curve_has_gaps"] for run in data["runs"]] == [True, True, False]
    found = {
        each["agent"]: (each["rank_by_area"], each["runs_with_gaps"]) for each in data["suite"]["ranking"]
    }
    assert found == {"rare": (None, 1), "late": (None, 1), "steady": (1, 0)}


def test_figures_that_are_printed_alike_have_one_rank():
    summary = on_one_env(parts=2, one={0: 0.5001, 100: 0.7001}, two={0: 0.5002, 100: 0.7002})
    assert [row[-1] for row in summary.ranking.table().rows] == ["1, 1, 1"] * 2


def test_a_run_that_reaches_the_mark_and_ends_below_it_is_counted():
    summary = on_one_env(parts=2, fickle={0: 0, 50: 0.96, 100: 0.7}, firm={0: 0, 50: 0.96, 100: 0.95})
    assert summary.ranking.efficiency_tables()[1].rows == [["one", "50 (1 of 1 fell back)", "50"]]
    assert "(1 of 1 runs reach it, 1 fell back)" in terminal_table(summary)
    assert [run["fell_back"] for run in summary.to_dict()["runs"]] == [True, False]


def test_the_ranking_as_a_file(tmp_path):
    summary = on_one_env(steady=STEADY, silent={100: 1})
    for _ in range(2):  # the second report knows the first one's file
        write_report(summary, tmp_path)
    silent, steady = csv.DictReader((tmp_path / "ranking.csv").read_text().splitlines())
    assert (silent["rank_by_score"], silent["area"], silent["runs_without_checkpoints"]) == ("1", "", "1")
    assert float(steady["area"]) == pytest.approx(45 / 101)

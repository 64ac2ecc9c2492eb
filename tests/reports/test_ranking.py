from encsched_gym.reports.exports import terminal_table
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
    assert "rich (unranked)" in (text := terminal_table(summary)) and "10% of the budget (2 of 2" in text

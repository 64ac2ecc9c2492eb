from encsched_gym.reports.exports import terminal_table, to_markdown
from encsched_gym.reports.latex import to_latex
from tests.study_files import made_up


def test_a_run_over_budget_is_marked_beside_its_score():
    summary = made_up({("E", "fair"): [0.5], ("E", "greedy"): [0.75]}, steps={"greedy": 200_000})
    for text in (terminal_table(summary), to_markdown(summary), to_latex(summary)):
        assert text.count("0.750 (1 of 1 over budget, up to 10x)") >= 2 and "0.500 (" not in text
    data = summary.to_dict()
    for rows in (data["runs"], data["cells"], data["overall"].values()):
        assert [row["over_budget"] for row in rows] == [0, 1]

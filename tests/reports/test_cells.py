from dataclasses import replace

from encsched_gym.reports.cells import cell_text
from encsched_gym.reports.statistics import Estimate
from tests.study_files import made_up


def test_a_cell_says_what_is_wrong_with_its_runs():
    rows = made_up({("env", "a"): [0.1, 0.2]}, steps={"a": 40_000}).rows
    assert (
        cell_text(Estimate(0.1, 0.0004, 0.2), rows) == "0.100 [0.000, 0.200] (2 of 2 over budget, up to 2x)"
    )
    failed = [replace(row, status="failed") for row in rows]
    assert cell_text(Estimate(0.1, None, None), failed) == "2 of 2 failed"

from dataclasses import replace
from pathlib import Path

from encsched_gym.reports.summary import Summary


def test_a_run_without_a_result_counts_as_the_worst():
    [row] = (summary := Summary.read(Path("tests/stored/v1/study"))).rows
    assert summary.cell(row.env, row.agent).value == row.result.score
    missing = [replace(row, seed=seed, status="not run", record={}) for seed in (1, 2)]
    assert "worst" in Summary("", [row, *missing]).main_table().rows[0][1]

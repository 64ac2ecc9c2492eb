import shutil
from pathlib import Path

import numpy as np
import pytest

from encsched_gym.reports.page import write_report
from encsched_gym.reports.summary import Summary
from encsched_gym.studies.running import run_study
from tests.study_files import define

STORED = Path("tests/stored/v1/study")


def test_failures_and_odd_names_in_the_report(tmp_path):
    study, out = define(tmp_path, '[{algo = "mine:flaky", name = "=<i>|$x^$"}, "q-learning"]')
    run_study(study, out, 2)
    html, runs, _, markdown, latex = (path.read_text() for path in write_report(Summary.read(out), out)[:5])
    assert "<i>" not in html + markdown and "<b>" not in html and "exit code 3" in html
    assert ",'=<i>" in runs and r"\|\$" in markdown and r"\$x\textasciicircum{}" in latex
    summary = Summary.read(out)
    assert summary.scored == ["Balanced-Full"] and "Paper-Belief (regret)" in html and "2 of 3 failed" in html
    assert summary.cell("Balanced-Full", "=<i>|$x^$").value == -np.inf
    assert "range of its 3 seeds, which covers the true median with chance 75%" in html and "95%" not in html
    assert "first_epsilon=0.8" in html and "2,000" in html and "image/png" not in html


def test_a_report_replaces_only_a_report(tmp_path, monkeypatch):
    shutil.copytree("agents/results/networks", tmp_path, dirs_exist_ok=True)
    written = {path: path.read_bytes() for path in write_report(Summary.read(STORED), tmp_path)}
    assert len(written) == 10 and written == {
        path: path.read_bytes() for path in write_report(Summary.read(STORED), tmp_path)
    }
    drawn = {path.name: content for path, content in written.items()}  # since drawing takes seconds
    monkeypatch.setattr("encsched_gym.reports.page._contents", lambda _: drawn)
    for path, content in written.items():
        path.write_text("mine")
        with pytest.raises(FileExistsError, match=path.name):
            write_report(Summary.read(STORED), tmp_path)
        assert path.read_text() == "mine"
        path.write_bytes(content)


def test_a_users_file_stays_where_this_report_has_none_of_that_name(tmp_path):
    (mine := tmp_path / "ranking.csv").write_text("mine")
    assert mine not in write_report(Summary.read(STORED), tmp_path) and mine.read_text() == "mine"

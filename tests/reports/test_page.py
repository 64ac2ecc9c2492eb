import numpy as np

from encsched_gym.reports.page import write_report
from encsched_gym.reports.summary import Summary
from encsched_gym.studies.running import run_study
from tests.study_files import define


def test_failures_and_odd_names_in_the_report(tmp_path):
    study, out = define(tmp_path, '[{algo = "mine:flaky", name = "=<i>|$x^$"}, "mine:train"]')
    run_study(study, out, 2)
    html, runs, _, markdown, latex = (path.read_text() for path in write_report(out, out))
    assert "<i>" not in html + markdown and "<b>" not in html and "exit code 3" in html
    assert ",'=<i>" in runs and r"\|\$" in markdown and r"\$x\textasciicircum{}" in latex
    summary = Summary.read(out)
    assert summary.scored == ["Balanced-Full"] and "Paper-Belief (regret)" in html and "2 of 3 failed" in html
    assert summary.cell("Balanced-Full", "=<i>|$x^$").value == -np.inf

import sys

import pytest

import encsched_gym as es
from encsched_gym import progress
from encsched_gym.progress import progress_bar


def test_off_a_terminal_each_status_is_a_plain_line(capsys):
    with progress_bar(3) as bar:
        bar.update(1, "[red]a\nb")
        bar.update(2, None)
    assert capsys.readouterr() == ("", "1/3 [red]a\\nb\n")


@pytest.mark.parametrize(
    ("problem", "view", "status"),
    [
        ("balanced", "full", "step 12 of 12"),
        ("balanced", "belief", "history"),
        (es.task("long").replace(horizon=25), "belief", "upper bound at step"),
        ("endless", "full", "iteration"),
        ("trio", "full", "step 8 of 8"),
        (es.task("probe").replace(horizon=3), "full", "member 2 of 2"),
    ],
)
def test_a_long_solve_says_how_far_it_is(problem, view, status, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 1000)
    es.solve(problem, view)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "_EVERY_IN_A_LOG", 0)
    es.solve(problem, view, progress=False)
    assert capsys.readouterr() == ("", "")
    es.solve(problem, view)
    assert status in (found := capsys.readouterr()).err and not found.out


def test_on_a_terminal_it_is_one_line_that_is_wiped(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    es.solve("paper")
    _, line, *_, wiped, end = capsys.readouterr().err.split("\r")
    assert line.startswith("Working for") and wiped.isspace() and not end


@pytest.mark.parametrize(
    ("work", "status"),
    [
        (lambda: es.plots.frontier("paper", [0.3, 0.6]), "beta 2 of 2, "),
        (lambda: es.plots.sweep("paper", "beta", [0.3, 0.6]), "value 2 of 2, "),
        (lambda: es.plots.errors(lambda obs: 0, "paper"), "step 6 of 6"),
        (lambda: es.simulate(lambda obs: 0, "paper", episodes=1), "step 6 of 6"),
    ],
)
def test_other_long_work(work, status, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "_EVERY_IN_A_LOG", 0)
    work()
    assert status in capsys.readouterr().err

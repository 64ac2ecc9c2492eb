from pathlib import Path

import pytest
from click.testing import CliRunner
from PIL import Image

import encsched_gym as es
from encsched_gym.cli import main
from tests.command_line import run
from tests.pictures import read_columns


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "picture",
    [
        "policy",
        "thresholds",
        "regret --policy myopic",
        "timeline",
        "errors --view hidden",
        "policy --view belief --size 3.5x2.6",
        "thresholds --view belief --step 4",
        "frontier --betas .4,.6",
        "sweep --parameter beta --values .4,.6",
    ],
)
@pytest.mark.parametrize("task", ["three-modes", "budget"])
def test_pictures(picture, task):
    run(f"plot {picture} {task} --set horizon=6 --out p.png --csv p.csv")
    with Image.open("p.png") as image:
        assert len(image.getcolors(10**6)) > 50 and len(read_columns("p.csv")) > 2


def test_an_episode_of_a_network():
    run("plot timeline trio --policy oldest-first --out p.png")
    with Image.open("p.png") as image:
        assert len(image.getcolors(10**6)) > 50


def test_the_posterior_over_an_episode():
    run("plot posterior probe --set horizon=6 --policy thompson --member 0 --out p.svg")
    assert "eve_factor 0.15 (true)" in Path("p.svg").read_text()


def test_size_and_dpi():
    run("plot policy budget --at budget_left=0 --size 4x3 --dpi 60 --out p.png --csv p.csv")
    with Image.open("p.png") as image:
        assert image.size == (240, 180) and set(read_columns("p.csv")["action"]) == {"plain"}
    run("paper --runs 2 --csv p.csv")
    assert set(read_columns("p.csv")["step"]) == {4, 9}


def test_sweep_takes_what_set_takes():
    Path("p.toml").write_text(
        "A = 0.2\nC = 1\nQ = 1\nR = 1\nN = 4\nlambda = 0.8\nepsilon_1 = 0.5\nepsilon_2 = 0.2\nbeta = 0.4"
    )
    values, rest = (
        ["0.6", "{transition: [[0.5, 0.5], [0.1, 0.9]], rates: [0, 1]}"],
        "--set sampling_period=0.5 --set encryption_cost=0.1",
    )
    run(f"plot sweep p.toml --parameter lambda_e --values '{','.join(values)}' {rest} --csv p.csv")
    expected = [run(f"solve p.toml --set 'lambda_e={value}' {rest} --json")["cost"] for value in values]
    assert read_columns("p.csv")["optimal_cost"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["plot", "sweep", "paper", "--parameter", "R", "--values", "0,5, 1,5"], "decimal commas"),
        (["plot", "policy", "bursty", "--view", "belief", "--set", "horizon=60"], "more than one number"),
        (["simulate", "paper", "--set", "horizon=9", "--policy", "t.json"], "for the horizon 6"),
    ],
)
def test_refusals_come_before_any_solve(command, message, monkeypatch):
    es.solve("paper").thresholds.save("t.json")
    monkeypatch.setattr(es, "solve", None)
    assert message in CliRunner().invoke(main, command).output

import json

import pytest
from click.testing import CliRunner
from PIL import Image

import encsched_gym as es
from encsched_gym.cli import main


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout) if "--json" in line else result.stdout


def test_solving():
    assert [task["name"] for task in run("tasks --json")] == es.tasks()
    assert run("solve paper --view belief --json")["cost"] == pytest.approx(-12.056159)
    assert "at least" in run("solve paper --thresholds t.json --mdp m.npz")
    assert run("compare paper --policy t.json --json")["t.json"]["score"] == 1
    assert sum(run("solve budget --view blind --json")["schedule"]) <= 6
    es.save_problem(es.task("paper"), "p.toml")
    assert run("solve p.toml --set N=16 --json")["cost"] == pytest.approx(-47333.455954)
    assert "threshold policy" in run("solve endless") and "threshold policy" in run("solve three-modes")


def test_paper_and_simulate():
    for row in run("paper --json").values():
        assert row["monte_carlo"]["cost"] == pytest.approx(row["cost"], abs=4 * row["stderr"]["cost"])
    found = run("simulate balanced --out t.npz --json")
    assert found["cost"] == pytest.approx(found["model"]["cost"], abs=4 * found["stderrs"]["cost"])


def test_train_and_score():
    trained = run("train EncSched/Paper-Full-v0 --algo a2c --steps 3000 --out r --json")
    assert run("score r --json") == trained and "optimum" in run("score r")


@pytest.mark.parametrize(
    "picture",
    [
        "policy",
        "thresholds",
        "regret --policy myopic",
        "timeline",
        "frontier --betas .4,.6",
        "sweep --parameter beta --values .4,.6",
    ],
)
@pytest.mark.parametrize("task", ["three-modes", "budget"])
def test_pictures(picture, task):
    run(f"plot {picture} {task} --set horizon=6 --out p.png")
    with Image.open("p.png") as image:
        assert len(image.getcolors(10**6)) > 50


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve papr", "did you mean 'paper'"),
        ("solve none.toml", "none.toml"),
        ("solve paper --set bob_rate=70", "bob_rate"),
        ("solve paper --set horizon=none", "perfect secrecy"),
        ("train EncSched/Paper-Ful-v0", "did you mean"),
        ("score .", "not a run folder"),
        ("report .", "not a study folder"),
    ],
)
def test_bad_input_is_one_message(line, message):
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == 1 and not result.stdout
    assert message in result.stderr and result.stderr.count("\n") == 1

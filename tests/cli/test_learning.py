import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import encsched_gym as es
from encsched_gym.cli import main
from tests.command_line import run


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_train_and_score():
    trained = run("train EncSched/Paper-Full-v0 --algo a2c --steps 3000 --out r --json")
    assert run("score r --json") == trained and "optimum" in run("score r")


def test_a_study_of_networks(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def train(make_env, seed, steps): return lambda seen: 0.5 + seen[2::2]"
    )
    (tmp_path / "s.toml").write_text(
        'seeds = 1\nsteps = 2000\ncurve_points = 1\nagents = ["ppo", "mine:train"]\n'
        'envs = [{id = "EncSched/Fleet-Full-v0", name="f", horizon = 3, capacity = 5, control = "priority"}]'
    )
    scores = [row["score"] for row in run("study s.toml --out out --workers 1 --json")["runs"]]
    network = es.task("fleet").replace(horizon=3, capacity=5)
    assert scores[1] == es.evaluate(es.baselines.oldest_first(network), network).score != scores[0]
    assert "f (to a lower bound)" in run("report out")


def test_a_study_reports_the_splits_side_by_side(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def train(make_env, seed, steps):\n"
        "    assert len(make_env.problem.members) == 64 and not seed\n"
        "    return lambda seen: int(seen[1] < seen[2])"
    )
    (tmp_path / "s.toml").write_text(
        'seeds = [0]\nsteps = 1\ncurve_points = 0\nagents = ["mine:train"]\n'
        'envs = [{id = "EncSched/Varied-Full-v0", name = "v", horizon = 3, encryption_cost = 0.3}]'
    )
    data = run("study s.toml --out out --workers 1 --json")
    train = es.evaluate(
        lambda seen: int(seen[1] < seen[2]), es.task("varied").replace(horizon=3, encryption_cost=0.3)
    )
    (row,), scores = data["runs"], {each["split"]: each["value"] for each in data["splits"]}
    assert scores == {split: row[f"{split}_score"] for split in ("train", "test", "shifted")}
    assert scores["train"] == train.score != scores["test"] == row["score"] == data["cells"][0]["value"]
    assert "v (test split)" in (text := run("report out")) and f"{scores['shifted']:.3f}" in text
    assert "| env | agent | train | test | shifted |" in (tmp_path / "out/table.md").read_text()


def test_a_run_on_splits_is_scored_again(small_splits):
    changes = "--set horizon=3 --set encryption_cost=0.3"
    trained = run(f"train EncSched/Varied-Full-v0 --algo q-learning --steps 1 {changes} --out r --json")
    assert run("score r --json") == trained and trained["score"] == trained["splits"]["test"]["score"]
    assert "q-learning on shifted" in run("score r")
    run(f"plot generalisation varied {changes} --policy r --parameter A --out a.svg")
    assert "training range" in Path("a.svg").read_text()


def test_your_own_agent_takes_settings_and_keeps_its_traceback(tmp_path, monkeypatch):
    (tmp_path / "own_agent.py").write_text(
        "def train(make_env, seed, steps, limits):\n print('noise')\n return lambda _, a=int(limits[0]): a"
    )
    monkeypatch.syspath_prepend(tmp_path)
    command = ["train", "EncSched/Paper-Full-v0", "--algo", "own_agent:train", "--steps", "9", "--setting"]
    done = CliRunner().invoke(main, [*command, "limits=[1, 2]", "--json", "--out", "run"])
    assert json.loads(done.stdout)["score"] == 0
    assert "holds a result but no policy" in CliRunner().invoke(main, ["score", "run"]).output
    assert isinstance(CliRunner().invoke(main, [*command, "limits=text"]).exception, ValueError)

import pytest

import encsched_gym as es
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

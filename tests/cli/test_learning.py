import pytest

from tests.command_line import run


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_train_and_score():
    trained = run("train EncSched/Paper-Full-v0 --algo a2c --steps 3000 --out r --json")
    assert run("score r --json") == trained and "optimum" in run("score r")

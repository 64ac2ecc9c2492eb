import pytest

import encsched_gym as es
from tests import families
from tests.command_line import run
from tests.networks import REFERENCE


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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


def test_networks(tmp_path):
    es.save_problem(REFERENCE, path := tmp_path / "n.toml")
    assert run(f"solve {path} --json")["cost"] == pytest.approx(-5.242533)
    assert "is proven, without sampling: -5.67709" in run(f"solve {path} --method bounded")
    assert (
        run("compare EncSched/Trio-Full-v0 --set horizon=3 --set capacity=2 --json")["optimum"]["score"] == 1
    )
    assert [task["name"] for task in run("tasks --kind network --json")] == es.tasks("network")
    assert "EncSched/Radio-Full-v0" in run("tasks")


def test_families():
    assert [task["name"] for task in run("tasks --kind family --json")] == es.tasks("family")
    es.save_problem(families.REFERENCE, "f.toml")
    assert "-13.404056" in (text := run("solve f.toml")) and "told the member: -15.746401" in text
    assert run("solve f.toml --set shown=true --json")["cost"] == pytest.approx(-15.746401)
    assert run("compare probe --set horizon=5 --policy thompson --json")["told the member"]["regret"] < 0
    expected = es.solve(es.task("varied", "shifted").replace(horizon=2), "belief").cost
    for source in ("varied --view belief --split shifted", "EncSched/Varied-Belief-v0 --set split=shifted"):
        assert run(f"solve {source} --set horizon=2 --json")["cost"] == expected

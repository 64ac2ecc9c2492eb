import json

import gymnasium as gym
import pytest

import encsched_gym as es
from tests.pictures import read_columns


@pytest.mark.parametrize(("name", "view"), [("balanced", "belief"), ("budget", "full"), ("bursty", "full")])
def test_saved_thresholds_are_an_optimal_policy(name, view, tmp_path):
    found = es.solve(es.task(name).replace(horizon=7), view).thresholds
    found.save(tmp_path / "t.json")
    found.save(tmp_path / "t.csv")
    assert es.evaluate(es.ThresholdPolicy.load(tmp_path / "t.json"), found.problem, view=view).regret == 0
    entries = sum(part.size for table in (found.bob, found.eve) if table is not None for part in table)
    assert len((tmp_path / "t.csv").read_text().splitlines()) == entries + 1


def test_belief_files_give_the_beliefs(tmp_path, monkeypatch):
    env = gym.make("EncSched/Balanced-Belief-v0", horizon=4)
    env.reset(seed=0)
    belief = [env.step(action)[0] for action in (1, 0)][-1][2:]  # history 1 at step 2
    found = es.solve(env.problem, "belief").thresholds
    found.save(tmp_path / "t.csv"), found.save(tmp_path / "t.json")
    columns, record = read_columns(tmp_path / "t.csv"), json.loads((tmp_path / "t.json").read_text())
    row = list(zip(columns["step"], columns["history"], strict=True)).index((2, 1))
    assert [columns[f"belief_{age}"][row] for age in range(4)] == pytest.approx(belief[:4])
    assert record["beliefs"][2][1] == pytest.approx(belief[:3])
    assert (
        columns["eve_error"][row]
        == record["eve_errors"][2][1]
        == pytest.approx(belief @ env.problem.errors(4))
    )
    monkeypatch.setattr("encsched_gym.solvers.thresholds.tables._MOST_BELIEF_ENTRIES", 9)
    with pytest.warns(UserWarning, match="too many"):
        assert es.solve(env.problem, "belief").thresholds.to_dict() == record | {"beliefs": None}

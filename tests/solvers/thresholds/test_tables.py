import pytest

import encsched_gym as es


@pytest.mark.parametrize(("name", "view"), [("balanced", "belief"), ("budget", "full"), ("bursty", "full")])
def test_saved_thresholds_are_an_optimal_policy(name, view, tmp_path):
    found = es.solve(es.task(name).replace(horizon=7), view).thresholds
    found.save(tmp_path / "t.json")
    found.save(tmp_path / "t.csv")
    assert es.evaluate(es.ThresholdPolicy.load(tmp_path / "t.json"), found.problem, view=view).regret == 0
    entries = sum(part.size for table in (found.bob, found.eve) if table is not None for part in table)
    assert len((tmp_path / "t.csv").read_text().splitlines()) == entries + 1

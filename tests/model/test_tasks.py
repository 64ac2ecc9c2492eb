import pytest

import encsched_gym as es
from encsched_gym.model.tasks import as_problem


def test_every_way_to_name_a_problem(tmp_path):
    es.save_problem(paper := es.task("paper"), path := tmp_path / "p.json")
    for source in ("paper", paper, paper.to_dict(), path, str(path)):
        assert as_problem(source, horizon=9) == paper.replace(horizon=9)
    with pytest.raises(TypeError, match="problem must be"):
        as_problem(3)


def test_networks_are_listed_apart():
    assert es.tasks("network") == ["trio", "fleet", "radio"] and "trio" not in es.tasks()
    assert [len(es.task(name).sensors) for name in es.tasks("network")] == [3, 48, 24]

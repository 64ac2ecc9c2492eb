import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.problems.tasks import as_problem


def test_every_way_to_name_a_problem(tmp_path):
    es.save_problem(paper := es.task("paper"), path := tmp_path / "p.json")
    for source in ("paper", paper, paper.to_dict(), path, str(path)):
        assert as_problem(source, horizon=9) == paper.replace(horizon=9)
    with pytest.raises(TypeError, match="problem must be"):
        as_problem(3)


def test_networks_are_listed_apart():
    assert es.tasks("network") == ["trio", "fleet", "radio", "uplink", "convoy"] and "trio" not in es.tasks()
    assert [len(es.task(name).sensors) for name in es.tasks("network")] == [3, 48, 24, 12, 24]


def test_the_splits_of_varied():
    assert es.tasks("family") == ["varied", "scarce", "probe"] and es.task("varied") is es.task(
        "varied", "train"
    )
    train, test, shifted = splits = [es.task("varied", split) for split in ("train", "test", "shifted")]
    assert [len(split.members) for split in splits] == [64, 256, 256]
    assert len({member for split in splits for member in split.members}) == 576
    assert "A" in train.parameters == test.parameters == shifted.parameters and len(train.parameters) == 7
    low, high = np.array([train.ranges[name] for name in train.parameters]).T
    assert [((low <= each.values) & (each.values <= high)).mean() for each in splits] == [1, 1, 0]
    for name, split, message in (("varied", "tset", "mean 'test'"), ("probe", "test", "has splits")):
        with pytest.raises(ValueError, match=message):
            es.task(name, split)


def test_scarce_is_varied_with_few_members_to_learn_on():
    assert es.task("scarce") == es.task("varied").replace(members=es.task("varied").members[:4])
    spaces = [
        gym.make("EncSched/Scarce-Belief-v0", split=split).observation_space for split in ("train", "test")
    ]
    assert spaces[0] == spaces[1] and es.task("scarce", "test") == es.task("varied", "test")

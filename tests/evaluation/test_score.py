import json

import gymnasium as gym
import pytest

import encsched_gym as es


def test_long_hidden_has_a_score_and_a_gap():
    result = es.evaluate(lambda _: 1, "EncSched/Long-Hidden-v0")
    assert result.cost == pytest.approx(-96.826716) and result.score == 0 and 0 < result.gap < 2e-4


@pytest.mark.parametrize(
    ("options", "split"),
    [({}, "train"), ({"split": "test"}, "test"), ({"split": "shifted"}, "shifted"), ({"horizon": 3}, None)],
)
def test_a_result_names_its_split(options, split, small_splits):
    result = es.evaluate(
        es.BatchedPolicy(lambda seen: 0 * seen[:, 0]), gym.make("EncSched/Scarce-Full-v0", **options)
    )
    assert result.split == split
    assert any("suites and studies score" in note for note in result.notes) == (split in ("train", "shifted"))
    assert es.Result.from_dict(json.loads(json.dumps(result.to_dict()))) == result


def test_an_id_alone_is_the_train_split_and_says_so():
    result = es.evaluate(lambda _: 0, "EncSched/Scarce-Belief-v0")
    assert result.split == "train" and "this is the train split" in result.notes[-1]
    assert es.evaluate(lambda _: 0, "probe").split is None

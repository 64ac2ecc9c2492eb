import pytest

import encsched_gym as es


def test_long_hidden_has_a_score_and_a_gap():
    result = es.evaluate(lambda _: 1, "EncSched/Long-Hidden-v0")
    assert result.cost == pytest.approx(-96.826716) and result.score == 0 and 0 < result.gap < 2e-4

import pytest

import encsched_gym as es


def test_a_rare_channel_state_keeps_its_relative_accuracy():
    channel = es.MarkovChannel([[1 - 1e-14, 1e-14], [0.5, 0.5]], [1, 0])
    assert channel.stationary[1] == pytest.approx(2e-14, rel=1e-9, abs=0)
    with pytest.raises(ValueError, match="eve_factor of action 'a'"):
        es.Action("a", 1, 2)

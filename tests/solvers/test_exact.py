import pytest

import encsched_gym as es


def test_a_choice_hidden_by_round_off_is_reported():
    modes = [es.Action("plain", 1, 1), es.Action("dear", 0.9, 0.18, 6), es.Action("cheap", 0.9, 0.18, 5)]
    with pytest.warns(es.AccuracyWarning, match=r"round-off.*free of this is \d+") as caught:
        assert not es.solve(es.task("paper").replace(actions=modes, horizon=90)).exact
    longest = int(str(caught[0].message).split()[-1])
    assert es.solve(es.task("paper").replace(actions=modes, horizon=longest)).exact

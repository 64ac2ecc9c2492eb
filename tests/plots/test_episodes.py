import numpy as np
import pytest

import encsched_gym as es


def test_a_timeline_shows_the_episodes_own_errors():
    run = es.simulate(lambda _: 1, "paper", episodes=1)
    lines = {line.get_label(): line.get_ydata() for line in es.plots.timeline(run).lines}
    np.testing.assert_allclose(lines["Eve, actual"], (run.eve_errors[0] ** 2).sum(axis=1))
    with pytest.raises(ValueError, match="below 1"):
        es.plots.timeline(run, 1)

import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.evaluation.exact import negligible
from tests.oracle import scalar_problem


@pytest.mark.parametrize(
    "problem",
    [
        es.task("long").replace(horizon=110),
        scalar_problem(1.2, 200, (0.9, 0.9, 0.1, 0.5, 1, 0.5)),  # a vanishing chance that decides the cost
    ],
)
def test_dropping_states_changes_no_figure(problem, monkeypatch):
    asked = []

    def act(seen):
        asked.append(len(seen))
        return (seen[:, 1] >= 20).astype(int)

    results, counts = [], []
    for least in (1000, np.inf):
        monkeypatch.setattr(negligible, "_WORTH_TRYING", least)
        asked.clear()
        results.append(es.evaluate(es.BatchedPolicy(act), problem))
        counts.append(sum(asked))
    assert counts[0] < counts[1]
    for key in ("cost", "regret", "bob_error", "eve_error", "encryptions"):
        assert getattr(results[0], key) == pytest.approx(getattr(results[1], key), rel=1e-12, abs=1e-13)

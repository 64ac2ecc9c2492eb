import numpy as np

import encsched_gym as es
from encsched_gym.solvers.full import sweep as full


def test_checkpoints_give_the_same_values(monkeypatch):
    problem = es.task("long").replace(horizon=40)
    observations = [[step, step // 2, step // 3] for step in range(40)]
    expected = es.solve(problem).q_values(observations)
    monkeypatch.setattr(full, "_CACHE_BYTES", 5e4)
    solution = es.solve(problem)
    for step in [*range(40), 5, 31, 0]:
        np.testing.assert_array_equal(solution.q_values(observations[step]), expected[step])

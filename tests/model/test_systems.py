import control
import numpy as np
import pytest
from scipy import signal

import encsched_gym as es

PAPER = es.task("paper")


REST = {k: v for k, v in PAPER.to_dict().items() if k not in ("A", "C", "Q")}


@pytest.mark.parametrize("make", [signal.StateSpace, control.ss])
def test_a_continuous_system_is_sampled_with_its_noise(make):
    system, h = make([[0.0, 1], [0, 0]], [[0.0], [1]], [[1.0, 0]], 0), 3.0
    problem = es.Problem.from_system(system, Q=np.diag([0, 1]), sampling_period=h, **REST)
    np.testing.assert_allclose(problem.A, [[1, h], [0, 1]], atol=1e-12)
    np.testing.assert_allclose(problem.Q, [[h**3 / 3, h**2 / 2], [h**2 / 2, h]])
    with pytest.raises(ValueError, match="sampling period"):
        es.Problem.from_system(system, Q=1, **REST)

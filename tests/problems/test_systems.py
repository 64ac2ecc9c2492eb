import pickle
import warnings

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


def test_noise_through_the_inputs_is_that_of_python_control():
    system = control.ss([[1.1, 0.2], [0, 0.85]], [[0.3], [1]], [[1, 0]], 0, dt=0.1)
    with warnings.catch_warnings(action="error"):
        problem = es.Problem.from_system(system, Q=[[2]], G=system.B, **REST)
        for on_the_states in ({"Q": np.eye(2)}, {"Q": 1, "G": np.eye(2)}):
            assert es.solve(es.Problem.from_system(system, **on_the_states, **REST)).exact
    A, P, G = problem.A, problem.steady_state_covariance, problem.G
    np.testing.assert_allclose(A @ P @ A.T + 2 * G @ G.T, control.dlqe(system, [[2]], REST["R"])[1])
    same = problem.replace(G=None, Q=2 * G @ G.T)
    assert es.solve(problem).cost == pytest.approx(es.solve(same).cost) and problem.replace(Q=3).G.shape == (
        2,
        1,
    )
    np.testing.assert_allclose(
        *(es.simulate(lambda _: 0, each, episodes=1).states for each in (problem, same)), atol=1e-6
    )


@pytest.mark.parametrize(("B", "Q"), [([[0], [1]], [[1]]), ([[0], [1]], 1), ([[2, 0], [0, 1]], np.eye(2))])
def test_a_q_that_has_the_shape_of_the_inputs(B, Q):
    system = signal.StateSpace(PAPER.A, B, PAPER.C, np.zeros((1, len(B[0]))), dt=1)
    with pytest.warns(UserWarning, match="shape of the system's inputs"):
        assert es.Problem.from_system(system, Q=Q, **REST) == PAPER.replace(Q=1)


def test_continuous_time_is_kept_in_mind():
    system = control.ss([[0.0, 1], [0, 0]], [[0.0], [1]], [[1.0, 0]], 0)

    def sampled(Q, period):
        return es.Problem.from_system(system, Q=Q, G=system.B, sampling_period=period, **REST)

    problem = pickle.loads(pickle.dumps(sampled(1, 3).replace(beta=0.5)))
    np.testing.assert_allclose(problem.Q, [[9, 4.5], [4.5, 3]])
    assert problem.replace(Q=2, sampling_period=0.5) == sampled(2, 0.5) and problem.G is None
    for change in (lambda: problem.replace(Q=2), lambda: es.Family.sample(problem, 2, Q=(1, 2))):
        with pytest.warns(UserWarning, match="sampling_period=3"):
            change()

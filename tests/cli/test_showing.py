import control
import numpy as np
import pytest

import encsched_gym as es
from tests.command_line import run
from tests.workspaces import PROBLEM


def test_its_figures_are_those_of_python_control(tmp_path):
    es.save_problem(PROBLEM, path := tmp_path / "p.toml")
    found = run(f"show {path} --set sampling_period=0.5 --json")
    A, C, Q, R = (np.array(found["problem"][key]) for key in "ACQR")
    predictor_gain, prior, _ = control.dlqe(A, np.eye(2), C, Q, R)
    np.testing.assert_allclose(A @ found["kalman_gain"], predictor_gain)
    np.testing.assert_allclose(A @ found["steady_state_covariance"] @ A.T + Q, prior)
    assert [found["spectral_radius"], found["critical_rate"]] == pytest.approx(
        [np.exp(0.6), 1 - np.exp(-1.2)]
    )
    assert (found["time_base"], found["sampling_period"]) == ("continuous", 0.5)
    assert "continuous time, sampled every 0.5" in run(f"show {path} --set sampling_period=0.5")
    assert "discrete time, with the period 0.1" in run(f"show {path} --set Ts=0.1")


def test_every_kind_of_problem():
    assert "Its transition" in run("show bursty") and "horizon: endless" in run(
        "show paper --set horizon=inf"
    )
    assert run("show balanced --set A=0 --json")["critical_rate"] == 0
    assert len(run("show trio --json")["sensors"]) == 3 and "trace of P*" in run("show probe")
    assert run("show probe --part 1 --json")["problem"]["eve_factor"] == 1

import warnings

import numpy as np
import pytest
from scipy.io import savemat
from scipy.linalg import expm

import encsched_gym as es
from tests.workspaces import ENCRYPTION, PLANT, PROBLEM, SETTINGS, VARIABLES

pytestmark = pytest.mark.filterwarnings("error")
INPUTS = {"B": np.array([[0.0], [1]]), "D": 0}


@pytest.fixture
def load(tmp_path):
    def from_variables(variables, **changes):
        savemat(tmp_path / "w.mat", variables)
        return es.load_problem(tmp_path / "w.mat", **changes)

    return from_variables


@pytest.mark.parametrize(
    ("variables", "ignored"),
    [
        (
            VARIABLES | INPUTS | {"k": 3, "weights": np.ones(4), "G": {"num": 1}, "old": PLANT},
            "B, D, k, weights, G, old$",
        ),
        (SETTINGS | ENCRYPTION | {"sys": PLANT | INPUTS | {"Ts": 0.1}}, "sys.B, sys.D$"),
        (
            {"p": SETTINGS | ENCRYPTION | {"plant": {"a": PLANT["A"], "c": PLANT["C"], "Notes": "x"}}},
            "p.plant.Notes$",
        ),
        (VARIABLES | {"budgt": 2}, "for 'budgt', did you mean 'budget'"),
    ],
)
def test_a_note_lists_what_is_ignored(variables, ignored, load):
    with pytest.warns(UserWarning, match=ignored):
        assert load(variables) == PROBLEM


def test_a_lone_struct_and_unset_fields(load):
    assert load({"params": VARIABLES | {"budget": [], "discount": np.zeros((0, 0))}}) == PROBLEM


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (
            PLANT | SETTINGS | {"epsilon_1": 0.7, "epsilon_2": 0.3, "encryption_cots": 1},
            "did you mean 'encryption_cost'",
        ),
        (SETTINGS | ENCRYPTION | {"sys": PLANT, "sysd": PLANT | {"A": np.eye(2)}}, "sys.A and sysd.A differ"),
        (SETTINGS | ENCRYPTION | {"sys": PLANT | {"E": 2 * np.eye(2)}}, "descriptor"),
        (VARIABLES | {"Ts": 0}, "needs a sampling period"),
        (VARIABLES | {"Ts": 0.1, "sampling_period": 0.2}, "already sampled every 0.1"),
    ],
)
def test_what_cannot_be_settled(variables, message, load):
    with pytest.raises(ValueError, match=message):
        load(variables)


def test_ts_means_what_it_does_in_matlab(load):
    assert load(VARIABLES | {"Ts": 0.1}, sampling_period=0.1) == load(VARIABLES | {"Ts": -1}) == PROBLEM
    continuous = load(VARIABLES | {"Ts": 0}, sampling_period=0.1)
    assert continuous == load(VARIABLES, sampling_period=0.1) and continuous.A[0, 0] == pytest.approx(
        np.exp(0.12)
    )


def test_a_q_for_the_inputs(load):
    with pytest.warns(UserWarning) as caught:
        assert load(VARIABLES | INPUTS | {"Q": 1}) == PROBLEM
    assert "shape of the system's inputs" in str(caught[0].message)


def test_other_systems_show_the_time_base_of_a(load):
    warnings.filterwarnings("ignore", ".*; ignored")
    continuous, sampled = PLANT | {"Ts": 0}, PLANT | {"A": expm(0.1 * PLANT["A"]), "Ts": 0.1}
    for others in ({"sys": continuous}, {"sysd": sampled}):
        with pytest.raises(ValueError, match="needs a sampling period"):
            load(VARIABLES | others)
        with pytest.raises(ValueError, match="Say which holds"):
            load(VARIABLES | others | {"Ts": 0.1})
        told = load(VARIABLES | others | {"Ts": 0.1}, Ts=0, sampling_period=0.1)
        np.testing.assert_allclose(told.A, sampled["A"])
        assert load(VARIABLES | others | {"Ts": 0.1}, Ts=-1) == PROBLEM
    assert load(VARIABLES | {"sampling_period": 0.1, "sys": PLANT | {"Ts": 0.1}}) == PROBLEM
    assert load(VARIABLES | {"other": PLANT | {"A": np.eye(2), "Ts": 0}}) == PROBLEM


def test_another_word_for_the_period(load):
    with pytest.warns(UserWarning, match="for 'dt', did you mean 'sampling_period'"):
        load(VARIABLES | {"dt": 0.1})
    with pytest.raises(ValueError, match="did you mean 'sampling_period'"):
        load(VARIABLES, dt=0.1)


def test_parallel_cell_arrays_and_a_count_named_n(tmp_path):
    from scipy.io import savemat

    shared = {"C": 1.0, "Q": 1.0, "R": 1.0, "beta": 1.0, "bob_rate": 0.9, "N": 2.0, "T": 4.0}
    savemat(path := tmp_path / "w.mat", shared | {"A": np.array([np.eye(1), 1.2], object)})
    with pytest.raises(ValueError, match=r"A holds several values.*sensors = struct\('A', A"):
        es.load_problem(path)
    savemat(path, shared | {"capacity": 1.0, "sensors": [{"A": 1.0}, {"A": 1.2}]})
    with pytest.warns(UserWarning, match="N as horizon.*ignored T"):
        es.load_problem(path)

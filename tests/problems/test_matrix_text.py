import numpy as np
import pytest
import torch

import encsched_gym as es
from encsched_gym.problems.fields import real_array

BALANCED, PAPER = es.task("balanced"), es.task("paper")


@pytest.mark.parametrize(
    "text",
    [
        "A =\n\n    0.0015   -0.0002\n         0    0.0030\n\n",
        ">> Ad\n\nAd =\n\n   1.0e-03 *\n\n    1.5000   -0.2000\n         0    3.0000\n",
        "ans = 2\N{MULTIPLICATION SIGN}2\n  0.0015  -2.0000e-04\n  0  0.003",
        "A =\n\n Column 1:\n\n   1.5e-03\n   0\n\n Columns 2 through 2\n\n  -2e-04\n   3e-03\n",
        "sys.a =\n        x1      x2\n   x1  0.0015  -0.0002\n   x2  0  0.003",
        "A = [0.0015, ... % the first state\n -0.0002; 0\N{NO-BREAK SPACE}0.003];",
        "2\N{MULTIPLICATION SIGN}2 Matrix{Float64}:\n 0.0015  -0.0002\n 0.0  0.003",
        "np.array([[np.float64(0.0015), -2e-4], [0, 0.003]], dtype=float)",
        ["0.0015 -0.0002", "0, 0.003"],
        ["[0.0015 -0.0002]", [0, 0.003]],
    ],
)
def test_console_output(text):
    assert real_array("A", text).tolist() == [[0.0015, -0.0002], [0, 0.003]]


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (3, 14), (1, 20)])
@pytest.mark.parametrize(
    "show", [str, repr, lambda m: repr(m.astype(np.float32)), lambda m: repr(torch.tensor(m))]
)
def test_what_python_prints(shape, show):
    matrix = np.random.default_rng(0).normal(size=shape).round(4)  # wide rows are broken over lines
    np.testing.assert_allclose(np.atleast_2d(real_array("A", show(matrix))), matrix, rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "eye(2)",
        "array(__import__('os'))",
        "2 * [1 2]",
        "[1 - 2]",
        "[1,,2]",
        repr(np.zeros((40, 40))),
        str(np.zeros((2000, 1))),
    ],
)
def test_nothing_is_evaluated_or_left_out(text):
    with pytest.raises(ValueError, match="not evaluated"):
        real_array("A", text)


@pytest.mark.parametrize(
    ("problem", "changes"),
    [
        *((BALANCED, {key: "0,7"}) for key in ("A", "C", "Q", "R", "G", "beta")),
        (BALANCED, {"C": "1,5e3"}),
        (BALANCED, {"C": "[1,05]"}),
        (PAPER, {"A": "[1,5 0; 0 0,9]"}),
        (PAPER, {"A": "1,5;0\n0;0,9"}),
        (PAPER, {"C": "0,5 1"}),
        (PAPER, {"G": ["0,5", "1,5"], "Q": 1}),
    ],
)
def test_a_decimal_comma_is_never_guessed(problem, changes):
    with pytest.raises((TypeError, ValueError), match="decimal comma"):
        problem.replace(**changes)


def test_commas_that_can_only_part_entries():
    assert PAPER.replace(C="1,0", A="1.5,0;0,0.9") == PAPER
    assert BALANCED.replace(C="[0, 7]").C.tolist() == BALANCED.replace(C="0, 7").C.tolist() == [[0], [7]]


@pytest.mark.filterwarnings("error")
def test_a_literal_that_fits_in_both_readings():
    with pytest.warns(UserWarning, match="decimal comma.*read as 4 entries"):
        assert PAPER.replace(G="[0,5; 1,5]", Q=1).G.tolist() == [[0, 5], [1, 5]]
    assert PAPER.replace(G="[1,0;0,1]", C="[1,5]").C.tolist() == [[1, 5]]

import numpy as np

from encsched_gym.tables import figure, text_table, to_csv


def test_figures():
    assert [figure(value) for value in (None, np.nan, -0.0, 1e-6)] == ["n/a", "n/a", "0.0000", "1.0000e-06"]
    assert figure(2, 0.123) == "2.0000 +/- 0.12"


def test_cells_stay_text():
    assert text_table(["name"], [["[bold]\x1b"]]).splitlines()[-1] == "[bold]\\x1b"


def test_text_in_csv_is_never_a_formula():
    assert to_csv([{"a": " =1+1", "b": "-inf", "c": -1}]).splitlines()[1] == "' =1+1,-inf,-1"

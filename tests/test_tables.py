import numpy as np

from encsched_gym.tables import figure, text_table


def test_figures():
    assert [figure(value) for value in (None, np.nan, -0.0, 1e-6)] == ["n/a", "n/a", "0.0000", "1.0000e-06"]
    assert figure(2, 0.123) == "2.0000 +/- 0.12"


def test_cells_stay_text():
    assert text_table(["name"], [["[bold]\x1b"]]).splitlines()[-1] == "[bold]\\x1b"

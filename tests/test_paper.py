import pytest

from encsched_gym.paper import figure_two, format_table, table_one


def test_the_papers_figures_are_within_its_own_sampling_error():
    table = table_one()
    for row in table.values():
        assert row["printed"]["cost"] == pytest.approx(row["cost"], abs=4 * row["stderr"]["cost"])
    assert "-17.514823" in format_table(table) and len(figure_two().axes) == 2

from encsched_gym.reports.exports import to_csv


def test_text_in_csv_is_never_a_formula():
    assert to_csv([{"a": " =1+1", "b": "-inf", "c": -1}]).splitlines()[1] == "' =1+1,-inf,-1"

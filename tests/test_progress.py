from encsched_gym.progress import progress_bar


def test_off_a_terminal_each_status_is_a_plain_line(capsys):
    with progress_bar(3) as update:
        update(1, "[red]a\nb")
        update(2, None)
    assert capsys.readouterr() == ("", "1/3 [red]a\\nb\n")

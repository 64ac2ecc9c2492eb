import pytest
from click.testing import CliRunner

from encsched_gym.cli import main


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve papr", "did you mean 'paper'"),
        ("solve none.toml", "none.toml"),
        ("solve paper --set bob_rate=70", "bob_rate"),
        ("solve paper --set horizon=none", "perfect secrecy"),
        ("train EncSched/Paper-Ful-v0", "did you mean"),
        ("score .", "not a run folder"),
        ("report .", "not a study folder"),
    ],
)
def test_bad_input_is_one_message(line, message):
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == 1 and not result.stdout
    assert message in result.stderr and result.stderr.count("\n") == 1

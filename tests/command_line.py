import json

from click.testing import CliRunner

from encsched_gym.cli import main


def run(line):
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout) if "--json" in line else result.stdout

import signal
import subprocess
import sys

import pytest

from encsched_gym.studies.running import run_study
from tests.study_files import define, regrets, wait_for_a_result


def test_resuming_redoes_only_what_changed(tmp_path):
    study, out = define(tmp_path, '["mine:train", "q-learning"]')
    assert [run_study(study, out, 1) for _ in range(2)] == [12, 0]
    before = regrets(out)
    next(out.glob("runs/*.json")).write_text('{"format')
    assert run_study(study, out, 1) == 1 and regrets(out) == before
    (tmp_path / "helper.py").write_text("LIMIT = 5")
    assert run_study(study, out, 1) == 6 and regrets(out) != before


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_keeps_its_runs(sign, tmp_path):
    study, out = define(tmp_path, '[{algo = "mine:train", settings = {pause = 0.4}}]')
    command = [sys.executable, "-m", "encsched_gym", "study", study, "--out", out, "--workers", "1"]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_for_a_result(out)
        process.send_signal(sign)
    assert 0 < run_study(study, out, 2) < 6 and len(regrets(out)) == 6

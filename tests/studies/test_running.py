import signal
import subprocess
import sys

import pytest

from encsched_gym.studies.running import run_study
from tests.study_files import define, regrets, wait_until


def test_resuming_redoes_only_what_changed(tmp_path):
    study, out = define(tmp_path, '["mine:train", "q-learning"]', 1)
    assert [run_study(study, out, 1) for _ in range(2)] == [4, 0]
    before = regrets(out)
    for path, damage in zip(out.glob("runs/*.json"), ('{"format', "{}"), strict=False):
        path.write_text(damage)
    assert run_study(study, out, 1) == 2 and regrets(out) == before
    (tmp_path / "helper.py").write_text("LIMIT = 5")
    assert run_study(study, out, 1) == 2 and regrets(out) != before


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_keeps_its_runs(sign, tmp_path):
    study, out = define(tmp_path, '[{algo = "mine:train", settings = {pause = 0.4}}]', 1)
    command = [sys.executable, "-m", "encsched_gym", "study", study, "--out", out, "--workers", "1"]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_until(lambda: list(out.glob("runs/*.json")))
        process.send_signal(sign)
    assert run_study(study, out, 2) == 1 and len(regrets(out)) == 2


def test_it_says_before_the_first_run_who_will_not_be_ranked(tmp_path, capfd):
    (path := tmp_path / "s.toml").write_text(
        'suite = "core"\nreferences = false\nseeds = 1\nsteps = 640\n'
        'agents = [{ algo = "q-learning", envs = ["Paper-Full"] }]'
    )
    run_study(path, tmp_path / "out", workers=1)
    said = capfd.readouterr().err
    assert said.index("q-learning will not be ranked on the suite core: another budget") < said.index("score")

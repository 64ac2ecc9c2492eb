import signal
import subprocess
import sys

import pytest

import encsched_gym as es
from encsched_gym.studies.running import run_study
from tests.study_files import define, one_env, regrets, rows, wait_until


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


def test_each_try_starts_in_an_empty_folder_and_a_built_in_agents_run_can_be_loaded(tmp_path):
    code = """
    def train(make_env, seed, steps, folder):
        assert not list(folder.iterdir())
        (folder / "log").write_text("a try")
        raise ValueError("again")
    """
    study, out = one_env(tmp_path, code, '["mine:train", "q-learning"]')
    assert [run_study(study, out, 2) for _ in range(2)] == [2, 1]
    mine, ours = rows(out)
    assert mine.record["error"] == "ValueError: again" and len(list(out.glob("runs/**/log"))) == 2
    assert es.evaluate(es.load_run(out / ours.record["folder"]).policy, "paper").cost == ours.result.cost

import json
import signal
import subprocess
import sys

import pytest

from tests.study_files import is_gone, one_env, wait_until

AGENT = """
import ctypes, json, os, pathlib, subprocess

def train(make_env, seed, steps):
    child = subprocess.Popen(["sleep", "1000"], start_new_session=True)
    orphan = subprocess.check_output("sleep 1000 > /dev/null & echo $!", shell=True)
    here = pathlib.Path(__file__).parent
    (here / "partial").write_text(json.dumps([os.getpid(), child.pid, int(orphan)]))
    (here / "partial").rename(here / "pids")
    ctypes.PyDLL(None).sleep(1000)
"""


@pytest.mark.parametrize("sign", [signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_a_study(sign, tmp_path):
    study, out = one_env(tmp_path, AGENT)
    with subprocess.Popen([sys.executable, "-m", "encsched_gym", "study", study, "--out", out]) as process:
        wait_until((tmp_path / "pids").exists)
        pids = json.loads((tmp_path / "pids").read_text())
        assert not any(map(is_gone, pids))
        process.send_signal(sign)
    wait_until(lambda: all(map(is_gone, pids)))

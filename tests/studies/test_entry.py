"""An agent finds an ordinary Python."""

import json
import tempfile
from pathlib import Path

from encsched_gym.studies.running import run_study
from tests.study_files import one_env, rows

AGENT = """
import atexit, json, multiprocessing, os, pathlib, runpy, subprocess, sys
from functools import partial
from importlib.machinery import SourceFileLoader

import gymnasium

LOG = open(pathlib.Path(__file__).with_name("log"), "w")
atexit.register(LOG.write, ", and at exit")
SCRIPT = "import sys, gymnasium, encsched_gym; env = gymnasium.make(sys.argv[1]); env.reset(); env.step(0)"

def train(make_env, seed, steps, folder):
    LOG.write("written")
    for method in ("spawn", "forkserver"):
        envs = gymnasium.vector.AsyncVectorEnv([partial(gymnasium.make, make_env.env_id)], context=method)
        envs.reset(), envs.step([0])
        assert envs.get_attr("problem")[0].horizon == 3
    subprocess.run([sys.executable, "-c", SCRIPT, make_env.env_id], env=os.environb, check=True)
    functions = subprocess.Popen.__init__, runpy.run_path, SourceFileLoader.get_code
    owners = [each.__module__ for each in functions]
    (folder / "seen.json").write_text(json.dumps([owners, os.environ.get("PYTHONPATH")]))
    return lambda _: 0
"""


def test_nothing_is_patched_children_know_the_id_and_the_process_ends_as_usual(tmp_path, monkeypatch):
    longest_for_a_socket = 107 - len("/pymp-12345678/listener-12345678")
    with tempfile.TemporaryDirectory(dir="/tmp") as short:
        (long := Path(short, "x" * (longest_for_a_socket - len(short) - 1))).mkdir()
        monkeypatch.setenv("TMPDIR", str(long))
        monkeypatch.setattr(tempfile, "tempdir", None)
        monkeypatch.delenv("PYTHONPATH", raising=False)
        study, out = one_env(tmp_path, AGENT)
        study.write_text(
            study.read_text().replace('"EncSched/Paper-Full-v0"', '{id = "EncSched/Full-v0", horizon = 3}')
        )
        run_study(study, out, 1)
    [row] = rows(out)
    assert (row.record.get("error"), row.record["steps"]) == (None, 3)
    assert (tmp_path / "log").read_text() == "written, and at exit"
    owners, path = json.loads((out / row.record["folder"] / "seen.json").read_text())
    assert not any("encsched" in owner for owner in owners) and path is None

import json
import subprocess
import sys

from encsched_gym.studies.running import run_study
from tests.study_files import is_gone, one_env, rows

AGENTS = """
import ctypes, os, pathlib, time

def hang(make_env, seed, steps):
    ctypes.PyDLL(None).sleep(1000)  # holding the interpreter's lock

def fork_and_die(make_env, seed, steps):
    if (child := os.fork()) == 0:
        time.sleep(1000)
    pathlib.Path(__file__).with_name("child").write_text(str(child))
    os._exit(7)

def noisy(make_env, seed, steps):
    os.write(1, b"written")
    ctypes.CDLL(None).puts(b"from C")
    os.system("echo from a shell")
    print("printed")
    return lambda _: 0
"""


def test_a_hanging_agent_and_a_dead_one_that_had_forked_block_nothing(tmp_path, capsys):
    agents = '[{algo = "mine:hang", time_limit = 2}, "mine:fork_and_die", "q-learning"]'
    study, out = one_env(tmp_path, AGENTS, agents)
    run_study(study, out, 2)
    assert [row.record.get("error") for row in rows(out)] == [
        "it was stopped at the time_limit of 2 s",
        "the worker process died with exit code 7",
        None,
    ]
    assert is_gone(int((tmp_path / "child").read_text()))
    assert "running mine:hang on Paper-Full, seed 0; mine:fork_and_die on" in capsys.readouterr().err


def test_whatever_an_agent_prints_stays_out_of_the_json(tmp_path):
    study, out = one_env(tmp_path, AGENTS, '["mine:noisy"]')
    command = [sys.executable, "-m", "encsched_gym", "study", study, "--out", out, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["runs"][0]["status"] == "ok"
    assert all(text in done.stderr for text in ("written", "from C", "from a shell", "printed"))

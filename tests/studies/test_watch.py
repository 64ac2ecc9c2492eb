import sys
from pathlib import Path

from encsched_gym.studies.running import run_study
from tests.study_files import one_env, rows

AGENT = """
import importlib, multiprocessing, runpy, subprocess, sys

def load(name):
    importlib.import_module(name)

def train(make_env, seed, steps):
    for method in ("spawn", "forkserver"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            pool.apply(load, [f"by_{method}"])
    runpy.run_path("by_path.py")
    subprocess.run([sys.executable, "script.py"], env={"PYTHONPATH": "own"}, check=True)
    return lambda obs: 0
"""
SCRIPT = """
import gymnasium as gym, by_script, sys
assert sys.customised
env = gym.make("encsched_gym:EncSched/Paper-Full-v0")
env.reset()
env.step(0)
"""


def test_other_processes_and_scripts_are_watched_and_counted(tmp_path, monkeypatch):
    names = {"by_spawn.py", "by_forkserver.py", "by_path.py", "by_script.py", "script.py"}
    for name in names:
        (tmp_path / name).write_text(SCRIPT * (name == "script.py"))
    (tmp_path / "own").mkdir()
    (tmp_path / "own/sitecustomize.py").write_text(
        f"import sys; sys.customised = True; sys.path += {sys.path}"
    )
    monkeypatch.chdir(tmp_path)
    run_study(*(study := one_env(tmp_path / "studies", AGENT)), 1)
    [row] = rows(study[1])
    assert row.status == "ok" and row.record["steps"] == 1
    assert {Path(path).name for path in row.record["dependencies"]["files"]} == names

import shutil
from pathlib import Path

from encsched_gym.studies.running import run_study
from tests.study_files import one_env, regrets

AGENT = """
from at_the_root import N
try:
    from optional import N
except ImportError:
    pass

def train(make_env, seed, steps):
    return lambda obs: int(obs[1] < N)
"""


def test_a_project_that_is_moved_copied_and_added_to(tmp_path, monkeypatch):
    def run_in(name):
        monkeypatch.chdir(tmp_path / name)
        return run_study(Path("studies/s.toml"), Path("out"), 1)

    (tmp_path / "first").mkdir()
    one_env(tmp_path / "first/studies", AGENT)
    (tmp_path / "first/at_the_root.py").write_text("N = 0")
    assert run_in("first") == 1
    before = regrets(Path("out"))
    shutil.copytree(tmp_path / "first", tmp_path / "copy")
    (tmp_path / "copy/at_the_root.py").write_text("N = 2")
    assert run_in("copy") == 1 and regrets(Path("out")) != before

    (tmp_path / "first").rename(tmp_path / "moved")
    assert run_in("moved") == 0
    Path("optional.py").write_text("N = 2")
    assert run_in("moved") == 1 and regrets(Path("out")) == regrets(tmp_path / "copy/out")

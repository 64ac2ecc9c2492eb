import shutil
from contextlib import closing
from dataclasses import replace

import pytest

from encsched_gym.studies.definition import read_study
from encsched_gym.studies.executors import Local
from tests.study_files import one_env

AGENT = """
import pathlib

def train(make_env, seed, steps):
    here = pathlib.Path(__file__).parent
    (here / "log.txt").write_text("kept")
    read = [(here / "listed.yaml").read_text(), pathlib.Path("relative.yaml").read_text()]
    raise ValueError(" ".join([*read, (here / "unlisted.yaml").read_text()]))
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    (package := tmp_path / "project/pack").mkdir(parents=True)
    monkeypatch.chdir(package.parent)
    (package / "__init__.py").write_text(AGENT)
    for name in ("pack/listed", "pack/unlisted", "relative"):
        (package.parent / f"{name}.yaml").write_text("old")
    return one_env(
        package.parent, "", '["pack:train"]', 'seeds = 1\nfiles = ["pack/l*.yaml", "relative.yaml"]'
    )[0]


def error_of(job, folder):
    with closing(Local(1).run([replace(job, folder=str(folder))])) as events:
        return list(events)[-1][1]["error"]


def test_listed_files_are_in_the_key_and_a_run_reads_them_as_they_were(study, tmp_path):
    [job] = read_study(study).jobs
    for name in ("pack/listed.yaml", "relative.yaml"):
        (study.parent / name).write_text("new")
    assert read_study(study).jobs[0].key != job.key
    assert error_of(job, tmp_path / "run") == "ValueError: old old old"
    assert (tmp_path / "run/written/pack/log.txt").read_text() == "kept"


def test_on_a_machine_without_the_project_an_unlisted_file_is_named(study, tmp_path, monkeypatch):
    [job] = read_study(study).jobs
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(study.parent)
    assert "unlisted.yaml' (it ran from a copy of its code; list what" in error_of(job, tmp_path / "run")

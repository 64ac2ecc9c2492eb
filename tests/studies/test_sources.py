from contextlib import closing

from encsched_gym.studies.definition import read_study
from encsched_gym.studies.executors import Local
from tests.study_files import one_env

HELPER = "def train(make_env, seed, steps): raise ValueError({})"


def error_of(job):
    with closing(Local(1).run([job])) as events:
        return list(events)[-1][1]["error"]


def test_an_agent_runs_from_the_sources_that_were_read(tmp_path):
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    study, _ = one_env(tmp_path, "from helper import train")
    [job] = read_study(study)[1]
    (tmp_path / "helper.py").write_text(HELPER.format(2))
    assert read_study(study)[1][0].key != job.key and error_of(job) == "ValueError: 1"


def test_an_installed_agent_that_is_not_the_one_in_the_key_fails(tmp_path, monkeypatch):
    (tmp_path / "installed_agent.py").write_text(HELPER.format(1))
    monkeypatch.syspath_prepend(tmp_path)
    [job] = read_study(one_env(tmp_path / "study", "", '["installed_agent:train"]')[0])[1]
    (tmp_path / "installed_agent.py").write_text(HELPER.format(2))
    assert "is not the code that the study started with" in error_of(job)


def test_a_folder_of_logs_is_not_the_import_of_its_name(tmp_path):
    study, _ = one_env(tmp_path, "import yaml, not_installed, pack")
    (tmp_path / "pack").mkdir()
    (tmp_path / "pack/__init__.py").write_text("")
    [job] = read_study(study).jobs
    for folder in ("yaml/copies", "not_installed/run-1/code", "pack/wandb/run-1"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "mine.py").write_text("")
    assert read_study(study).jobs[0].key == job.key
    (tmp_path / "not_installed/part.py").write_text("")  # which makes it a namespace package
    assert read_study(study).jobs[0].key != job.key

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

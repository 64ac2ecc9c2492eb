import json
from pathlib import Path

import pytest

import encsched_gym as es
from encsched_gym.studies.definition import read_study
from tests.study_files import one_env


def test_the_published_studies_are_current():
    for name in ("quick", "standard", "families"):
        _, jobs = read_study(Path("agents", f"{name}.toml"))
        rows = Path("agents", "results", name, "runs.csv").read_text().splitlines()[1:]
        assert [row.split(",")[:4] for row in rows] == [
            [j.env, j.agent, json.dumps(j.config["seed"]), "ok"] for j in jobs
        ]


@pytest.mark.parametrize(
    ("more", "error", "words"),
    [
        ("seeds = 1_000_000_000", es.LimitError, "limit is 100,000"),
        ("seeds = 1\ntime_limit = 0", ValueError, "positive number of seconds"),
        ('seeds = 1\ntime_limit = "soon"', ValueError, "time_limit"),
    ],
)
def test_refusals(more, error, words, tmp_path):
    with pytest.raises(error, match=words):
        read_study(one_env(tmp_path, "", more=more)[0])


def test_a_time_limit_is_no_part_of_the_key(tmp_path):
    agents = '["mine:train", {algo = "mine:train", name = "patient", time_limit = 9}]'
    _, (first, second) = read_study(one_env(tmp_path, "", agents, "seeds = 1\ntime_limit = 2")[0])
    assert (first.time_limit, second.time_limit) == (2, 9) and first.key == second.key

import csv
import json
from pathlib import Path

import pytest

import encsched_gym as es
from encsched_gym.studies.definition import read_study
from tests.study_files import one_env


def test_the_published_studies_are_current():
    for name in ("core", "hard", "families", "networks", "endless"):
        jobs = [job for job in read_study(Path("agents", f"{name}.toml")).jobs if not job.is_reference]
        rows = Path("agents", "results", name, "runs.csv").read_text().splitlines()[1:]
        assert [row[:4] for row in csv.reader(rows)] == [
            [j.env, j.agent, json.dumps(j.config["seed"]), "ok"] for j in jobs
        ]


@pytest.mark.parametrize(
    ("more", "error", "words"),
    [
        ("seeds = 1_000_000_000", es.LimitError, "limit is 100,000"),
        ('seeds = 1\nsuite = "core"', ValueError, "either envs or suite"),
        ("seeds = 1\ntime_limit = 0", ValueError, "positive number of seconds"),
        ('seeds = 1\ntime_limit = "soon"', ValueError, "time_limit"),
    ],
)
def test_refusals(more, error, words, tmp_path):
    with pytest.raises(error, match=words):
        read_study(one_env(tmp_path, "", more=more)[0])


def test_a_time_limit_is_no_part_of_the_key(tmp_path):
    agents = '["mine:train", {algo = "mine:train", name = "patient", time_limit = 9}]'
    first, second = read_study(one_env(tmp_path, "", agents, "seeds = 1\ntime_limit = 2")[0]).jobs
    assert (first.time_limit, second.time_limit) == (2, 9) and first.key == second.key


def test_a_suite_gives_every_agent_its_envs_and_budgets(tmp_path):
    agents = """["ppo", { algo = "dqn", envs = ["Long-Full"] },
        { algo = "dqn", envs = ["Paper-Full"], steps = 9 }]"""
    (path := tmp_path / "s.toml").write_text(f'suite = "core"\nseeds = 1\nagents = {agents}')
    jobs = read_study(path).jobs
    budgets = {
        agent: {j.config["env"]: j.config["steps"] for j in jobs if j.agent == agent}
        for agent in ("ppo", "dqn")
    }
    assert budgets["ppo"] == es.suite_budgets("core") and list(budgets["dqn"].values()) == [500_000, 9]
    assert sum(job.is_reference for job in jobs) == 2 * len(es.suite("core"))
    path.write_text(path.read_text().replace('"ppo"', '"dqn"'))
    with pytest.raises(ValueError, match="'dqn' appears twice"):
        read_study(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('envs = ["core"]\nagents = ["ppo"]', 'write suite = "core"'),
        ('suite = "core"\nagents = [{algo = "ppo", envs = ["Fleet-Full"]}]', "env of the suite core"),
        ('suite = "core"\nagents = [{algo = "ppo", name = "best known"}]', "another name"),
    ],
)
def test_slips_about_a_suite(text, words, tmp_path):
    (path := tmp_path / "s.toml").write_text(f"seeds = 1\n{text}")
    with pytest.raises(ValueError, match=words):
        read_study(path)


def test_a_grid_gives_an_agent_for_each_point_and_a_list_in_settings_stays_a_list(tmp_path):
    keys = "settings = {layers = [8, 8]}, grid = {rate = [1, 2], on = [true]}"
    agents = f'[{{algo = "mine:train", name = "a", {keys}}}]'
    jobs = read_study(one_env(tmp_path, "", agents)[0]).jobs
    assert [(job.agent, job.config["settings"]) for job in jobs] == [
        (f"a (rate={rate}, on=True)", {"layers": [8, 8], "rate": rate, "on": True}) for rate in (1, 2)
    ]


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ("grid = {rate = 1}", "a list of values"),
        ("grid = {rate = [1]}, settings = {rate = 1}", "both settings and grid"),
        ('files = "a.yaml"', "list of paths"),
        ('files = ["a.yaml"]', "no such file"),
    ],
)
def test_slips_about_grids_and_files(agent, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        read_study(one_env(tmp_path, "", f'[{{algo = "mine:train", {agent}}}]')[0])

"""The published results, against what the manual says of the suites."""

import csv
import re
import runpy
import statistics
from collections import Counter
from pathlib import Path

import pytest

import encsched_gym as es
from encsched_gym.reports.exports import to_markdown
from encsched_gym.reports.gathering import PUBLISHED, published
from encsched_gym.studies.definition import read_study
from encsched_gym.training.agents import tuned_settings
from tests.pictures import clipped

AGENTS = Path(__file__).parent.parent / "agents"


def runs(suite):
    return list(csv.DictReader((PUBLISHED / suite / "runs.csv").read_text().splitlines()))


@pytest.mark.parametrize("suite", ["core", "hard"])
def test_ranked_agents_had_the_suites_budgets_and_five_seeds(suite):
    for row in (rows := runs(suite)):
        assert int(row["steps"]) <= int(row["budget"]) == es.suite_budgets(suite)[f"EncSched/{row['env']}-v0"]
    assert {row["seed"] for row in rows} == set("01234")


@pytest.mark.parametrize(("suite", "low", "high"), [("core", 0.95, 1), ("hard", float("-inf"), 0.2)])
def test_tuned_ppo_solves_one_suite_and_not_the_other(suite, low, high):
    for env in es.suite(suite):
        rows = [row for row in runs(suite) if row["agent"] == "ppo" and f"EncSched/{row['env']}-v0" == env]
        assert low <= statistics.median(float(row["score"]) for row in rows) <= high


@pytest.mark.parametrize("suite", ["core", "hard"])
def test_the_published_settings_are_those_that_the_search_chose(suite, monkeypatch):
    script = runpy.run_path(str(AGENTS / "tune.py"))
    known, inside = script["known_trials"](), script["Search"].trial.__globals__
    monkeypatch.setitem(inside, "known_trials", lambda: known)
    monkeypatch.setitem(inside, "score_of", None)  # every trial is on record
    jobs = read_study(AGENTS / f"{suite}.toml").jobs
    for search in script["searches"](suite):
        used = [
            job.config["settings"] for job in jobs if job.agent == search.agent and job.env in search.envs
        ]
        if suite == "core":
            used.append(tuned_settings(search.agent, es.task("paper")))
        winner = search.winner()
        assert used and all(winner.items() <= settings.items() for settings in used)
    trials = Counter((agent, env) for agent, env, *_ in known if f"EncSched/{env}-v0" in es.suite(suite))
    assert len(set(trials.values())) == 1  # every agent had as many
    assert min(int(seed) for _, _, _, seed, _ in known) >= 1000


def test_the_picture(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["picture.py", str(tmp_path / "results.png")])
    script = runpy.run_path(str(AGENTS / "picture.py"), run_name="__main__")
    assert [len(ax.get_yticks()) for ax in script["picture"].axes] == [11, 6] and (
        tmp_path / "results.png"
    ).exists()
    assert not clipped(script["picture"], monkeypatch)


def test_one_decision_explains_the_plateau_on_the_endless_task():
    problem = es.task("endless")
    best = es.solve(problem).policy
    flipped = es.evaluate(es.BatchedPolicy(lambda obs: best.function(obs) * obs.any(axis=1)), problem)
    short, long = (es.solve(problem.replace(discount=g)).q_values([0, 0]) for g in (0.97, 0.99))
    assert round(flipped.score, 2) == 0.81 and short[0] < short[1]
    assert (round(long[0] - long[1], 2), round(-long[1])) == (0.05, 14)


def test_the_manual_lists_each_suites_envs_under_their_budgets():
    text = (AGENTS.parent / "docs/reference/suites.md").read_text()
    listed = {
        f"EncSched/{env}-v0": int(steps.replace(",", ""))
        for steps, envs in re.findall(r"\| ([\d,]+) \| (`.*`) \|$", text, re.MULTILINE)
        for env in re.findall(r"`(.*?)`", envs)
    }
    assert listed == es.suite_budgets("core") | es.suite_budgets("hard")


@pytest.mark.parametrize("suite", ["core", "hard"])
def test_the_published_table_is_that_of_the_runs_in_the_package(suite):
    assert to_markdown(published(suite)) == (AGENTS / "results" / suite / "table.md").read_text()


@pytest.mark.parametrize(
    ("script", "env", "least"),
    [("haystack_model", "Haystack-Full", 0.9), ("patience_search", "Patience-Hidden", 0.8)],
)
def test_a_script_that_was_made_for_its_env_learns_it_within_the_budget(script, env, least):
    agent = runpy.run_path(str(AGENTS / f"{script}.py"))["train"]
    run = es.train(f"EncSched/{env}-v0", agent, steps=1_000_000, progress=False)
    assert run.steps <= 1_000_000 and run.result.score > least


def test_ppo_on_one_parameter_generalises(small_splits):
    agent = runpy.run_path(str(AGENTS / "scarce_ppo.py"))["train"]
    run = es.train("EncSched/Scarce-Belief-v0", agent, steps=300_000, progress=False)
    assert run.result.split == "test" and run.result.score > 0.3

"""The guides, followed as a reader would. That of JAX is in tests/jax."""

import shlex
from pathlib import Path

import pytest

from tests.command_line import run
from tests.guides import assert_prints_what_it_shows, blocks
from tests.study_files import rows


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.join(line.split()[1:]) for line in lines if line.startswith("encsched ")]


@pytest.mark.parametrize(
    "page",
    ["README", *(f"docs/guides/{name}" for name in ("scores", "models", "values", "offline", "families"))],
)
def test_a_guide_prints_what_it_shows(page):
    assert_prints_what_it_shows(f"{page}.md")


def test_the_tutorial_and_its_commands():
    assert_prints_what_it_shows(page := "docs/guides/tutorial.md")
    outputs = [run(line) for line in commands(page)[:4]]  # the rest draw and train, as other tests do
    assert (
        outputs[2] in blocks(page, "text")
        and "54.4697" in outputs[3].splitlines()[2]
        and Path("frontier.png").exists()
    )


def test_networks_and_their_spreadsheet():
    assert_prints_what_it_shows(page := "docs/guides/networks.md")
    Path("sensors.csv").write_text(*blocks(page, "csv"))
    table = run(*commands(page))
    assert "optimum" in table and "transmissions" in table and "Eve" not in table


def test_saved_models_come_to_a_table_beside_ours():
    names = assert_prints_what_it_shows(page := "docs/guides/benchmark.md")
    assert "my PPO (self-reported) " in str(names["scores"])
    Path("other.csv").write_text(*blocks(page, "csv"))
    suite = run(f"{commands(page)[0]} other.csv --json")["suite"]
    assert [suite["ranking"][place]["agent"] for place in (0, -1)] == ["ppo", "my PPO"]
    assert suite["unranked"] == {"my DQN": "not every env"} and Path("comparison/report.html").exists()


def test_the_guides_agent_gets_a_whole_curve_within_its_budget():
    Path("my_agent.py").write_text(*blocks("docs/guides/studies.md", "py"))
    Path("s.toml").write_text(
        'envs = ["EncSched/Paper-Full-v0"]\nseeds = 1\nsteps = 4500\nagents = ["my_agent:train"]'
    )
    run("study s.toml --out out")
    [row] = rows(Path("out"))
    assert [point["steps"] for point in row.record["curve"]] == [1024, 2048, 3072, 4096]

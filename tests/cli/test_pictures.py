from pathlib import Path

import pytest
from PIL import Image

from tests.command_line import run


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "picture",
    [
        "policy",
        "thresholds",
        "regret --policy myopic",
        "timeline",
        "frontier --betas .4,.6",
        "sweep --parameter beta --values .4,.6",
    ],
)
@pytest.mark.parametrize("task", ["three-modes", "budget"])
def test_pictures(picture, task):
    run(f"plot {picture} {task} --set horizon=6 --out p.png")
    with Image.open("p.png") as image:
        assert len(image.getcolors(10**6)) > 50


def test_an_episode_of_a_network():
    run("plot timeline trio --policy oldest-first --out p.png")
    with Image.open("p.png") as image:
        assert len(image.getcolors(10**6)) > 50


def test_the_posterior_over_an_episode():
    run("plot posterior probe --set horizon=6 --policy thompson --member 0 --out p.svg")
    assert "eve_factor 0.15 (true)" in Path("p.svg").read_text()

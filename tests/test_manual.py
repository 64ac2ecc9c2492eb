"""The reference's docstrings, the notebook and the citation. `make docs` builds the site itself."""

import doctest
import inspect
from pathlib import Path

import gymnasium as gym
import nbformat
import numpy as np
import pytest
import yaml
from nbclient import NotebookClient

import encsched_gym as es
from tests.docstrings import assert_documented

ROOT = Path(__file__).parent.parent
PUBLIC = {name: getattr(es, name) for name in (*es.__all__, "RegretCallback", "SB3VecEnv")} | {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (es.baselines, es.plots)
    for name in module.__all__
}
MADE_BY_US = (
    es.CriticError,
    es.Dataset,
    es.Design,
    es.MDP,
    es.MixturePolicy,
    es.PolicyValues,
    es.Result,
    es.Run,
    es.Solution,
    es.SuiteScores,
    es.Thresholds,
    es.Trajectories,
)
MEMBERS = {
    f"{name}.{key}": getattr(kind, key)
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for key, value in vars(kind).items()
    if not key.startswith("_")
    and hasattr(value, "__get__")
    and (kind is not es.SB3VecEnv or key == "action_masks")
}
MAIN = ["Problem", "Network", "Family", "solve", "evaluate", "compare", "simulate", "train", "suite", "task"]


@pytest.mark.parametrize("name", [*PUBLIC, *MEMBERS])
def test_a_public_name_says_what_it_takes_returns_and_raises(name):
    thing = (PUBLIC | MEMBERS)[name]
    text = inspect.cleandoc(thing.__doc__)
    if (
        not callable(thing)
        or thing in MADE_BY_US
        or (inspect.isclass(thing) and issubclass(thing, Exception))
    ):
        assert text
        return
    assert_documented(thing)


@pytest.mark.parametrize("name", [name for name in PUBLIC if name in MAIN or ">>>" in PUBLIC[name].__doc__])
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"es": es, "gym": gym, "np": np}
    found = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    )
    assert found.attempted and not found.failed


def test_the_notebook_ends_in_an_exact_score_and_a_picture(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "docs/guides/notebook.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert (
        any("exact: True" in output.get("text", "") for output in outputs) and "image/png" in outputs[-1].data
    )


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == es.__version__
    assert citation["references"][0]["title"] in " ".join(
        (ROOT / "docs/reference/model.md").read_text().split()
    )

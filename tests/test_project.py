"""The scripts and the installed package, used as a user would."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import encsched_gym as es

ROOT = Path(__file__).parent.parent


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=True, **options
    ).stdout


@pytest.mark.parametrize(
    "script", ["baselines/reproduce_paper.py", "baselines/compare_policies.py", "agents/reinforce.py"]
)
def test_the_scripts_run(script, tmp_path):
    assert "optimum" in python(ROOT / script, cwd=tmp_path)


@pytest.mark.parametrize(
    ("script", "case", "shown"),
    [
        ("offline_learning", (0.1, 1000), "| 0.1 | {1} | {3} |"),
        ("off_policy_evaluation", (10_000,), "| {} | {} | {} | {} |"),
    ],
)
def test_the_offline_scripts_give_the_documented_results(script, case, shown):
    row = runpy.run_path(str(ROOT / f"baselines/{script}.py"))["row"](*case)
    assert shown.format(*row) in (ROOT / "docs/reference/values.md").read_text()


@pytest.mark.parametrize("name", ["three-modes", "budget", "bursty", "endless"])
def test_each_feature_matters_and_its_ground_truth_is_documented(name):
    script = runpy.run_path(str(ROOT / "baselines/ground_truth.py"))
    row = script["row"](name)
    assert float(row[-1]) < 0.8 and float(row[1]) < 1.5 * min(float(row[4]), 0)
    assert f"| {row[1]} |" in (ROOT / "docs/reference/environments.md").read_text()


def test_import_is_light_and_a_missing_extra_is_a_hint():
    code = "import sys, gymnasium; gymnasium.make('encsched_gym:EncSched/Paper-Full-v0').reset()\n"
    code += "import encsched_gym.cli, encsched_gym as es; es.evaluate(lambda _: 1, 'paper')\n"
    code += "print({'torch', 'matplotlib', 'numba', 'jax'} & set(sys.modules))"
    assert python("-c", code).strip() == "set()"
    code = "import sys; sys.modules['torch'] = None; from encsched_gym.cli import main; main()"
    with pytest.raises(subprocess.CalledProcessError) as failure:
        python("-c", code, "train", "EncSched/Paper-Full-v0")
    assert "[agents]" in failure.value.stderr and failure.value.stderr.count("\n") == 1
    with pytest.raises(subprocess.CalledProcessError) as failure:
        python("-c", "import sys; sys.modules['jax'] = None; from encsched_gym import jax")
    assert "[jax]" in failure.value.stderr


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_does_the_main_job(route, tmp_path):
    source, site, home = tmp_path / "source", tmp_path / "site", tmp_path / "home"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "runs", "site", "__pycache__"))
    pip, bare = ["-m", "pip", "-q"], ["--no-deps", "--no-build-isolation", "--no-index"]
    if route == "wheel":
        python(*pip, "wheel", *bare, "-w", tmp_path, source)
        package = next(tmp_path.glob("*.whl"))
    else:
        for command in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Test"],
        ):
            subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)
        package = f"git+{source.as_uri()}"
    python(*pip, "install", *bare, "--target", site, package)
    home.mkdir()
    for name in ("agents", "baselines"):
        (home / f"{name}.py").write_text("raise SystemExit('this file belongs to the user')")
    options = {"cwd": home, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in python("-c", "import encsched_gym; print(encsched_gym.__file__)", **options)
    assert (site / "encsched_gym/py.typed").exists() and not (site / "agents").exists()
    assert "recurrent-ppo" in python(
        "-m", "encsched_gym", "report", "--published", "--suite", "hard", **options
    )
    train = ["-m", "encsched_gym", "train", "EncSched/Paper-Full-v0", "--steps", "3000", "--json"]
    assert json.loads(python(*train, **options))["optimal_cost"] == es.solve("paper").cost


@pytest.mark.parametrize(
    ("case", "ceiling"),
    [
        (("varied", "test", "full", 1), 0.6),
        (("varied", "train", "belief", 1), 0.6),
        (("probe", None, "full", 50), 0.5),
    ],
)
def test_each_family_needs_what_it_probes(case, ceiling):
    *_, optimum, trivial, score, share = runpy.run_path(str(ROOT / "baselines/restricted_policies.py"))[
        "row"
    ](*case)
    assert float(score) < ceiling and (share == "n/a" or int(share[:-1]) < 35)
    assert f"| {optimum} | {trivial} |" in (ROOT / "docs/reference/families.md").read_text()


def test_the_search_finds_the_optimum_where_one_table_is_enough():
    search = runpy.run_path(str(ROOT / "baselines/restricted_policies.py"))["best_shared_policy"]
    for view, shown in (("full", True), ("belief", True), ("full", False)):
        family = es.Family([es.task("balanced").replace(horizon=8)], shown=shown)
        assert es.evaluate(search(family, view, 1), family, view=view).score == pytest.approx(1)

import pytest

from encsched_gym.reports.summary import Summary
from encsched_gym.studies.dependencies import changes_here, installed_packages
from encsched_gym.studies.folder import write_outcome
from encsched_gym.studies.running import run_study
from tests.study_files import one_env, regrets, rows

AGENT = """
import importlib, pathlib, sys
import at_the_root
sys.path.append(str(pathlib.Path(__file__).parent.parent / "lib"))
import on_the_path

def train(make_env, seed, steps):
    import shelved
    limit = at_the_root.N + on_the_path.N + importlib.import_module("by_" + "name").N
    return lambda obs: int(obs[1] < limit)
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name in (
        "at_the_root",
        "lib/on_the_path",
        "studies/by_name",
        "studies/unused",
        "site-packages/shelved",
    ):
        (path := tmp_path / f"{name}.py").parent.mkdir(exist_ok=True)
        path.write_text("N = 0")
    (info := tmp_path / "site-packages" / "Shelf-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: Shelf\nVersion: 1.0\n")
    (info / "RECORD").write_text("shelved.py,,\n")
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    return one_env(tmp_path / "studies", AGENT)


def test_a_run_is_redone_when_anything_that_it_loaded_changes(project, tmp_path):
    assert run_study(*project, 1) == 1
    before, loaded = regrets(project[1]), [rows(project[1])[0].record["dependencies"]]
    (tmp_path / "studies/unused.py").write_text("N = 1")
    assert run_study(*project, 1) == 0

    for name, text, words in [
        ("at_the_root.py", "N = 1", "at_the_root.py has changed"),
        ("lib/on_the_path.py", "N = 1", "on_the_path.py has changed"),
        ("studies/by_name.py", "N = 1", "by_name.py has changed"),
        (
            "site-packages/Shelf-1.0.dist-info/METADATA",
            "Name: Shelf\nVersion: 2\n",
            "shelf was 1.0, and is 2",
        ),
    ]:
        original = (path := tmp_path / name).read_text()
        path.write_text(text)
        assert words in changes_here(loaded)[0]
        path.write_text(original)
        assert changes_here(loaded) == [None]

    (tmp_path / "lib/on_the_path.py").write_text("N = 1")
    assert run_study(*project, 1) == 1 and regrets(project[1]) != before


def test_a_stale_score_is_not_shown_though_the_study_stops_before_redoing_it(project, tmp_path, monkeypatch):
    def interrupted(folder, job, outcome):
        if outcome["status"] == "ok":
            raise KeyboardInterrupt
        write_outcome(folder, job, outcome)

    run_study(*project, 1)
    (tmp_path / "at_the_root.py").write_text("N = 1")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("encsched_gym.studies.running.write_outcome", interrupted)
        run_study(*project, 1)
    [row] = rows(project[1])
    assert row.status == "stale" and row.to_dict()["score"] is None
    (tmp_path / "at_the_root.py").write_text("N = 0")
    assert run_study(*project, 1) == 0 and rows(project[1])[0].status == "ok"


def test_a_package_that_is_installed_again_from_its_folder(project, tmp_path):
    (info := tmp_path / "site-packages/Shelf-1.0.dist-info").joinpath("direct_url.json").write_text("{}")
    loaded = [{"files": {}, "packages": {"shelf": installed_packages()["shelf"][0]}}]
    assert changes_here(loaded) == [None]
    (info / "RECORD").write_text("shelved.py,sha256=another,5\n")
    assert "shelf was 1.0 (source" in changes_here(loaded)[0]


def test_a_file_that_is_edited_during_a_run_makes_it_stale_and_a_generated_one_does_not(
    tmp_path, monkeypatch
):
    code = """
    import importlib, pathlib, sys, tempfile

    def train(make_env, seed, steps):
        with tempfile.TemporaryDirectory(dir=tempfile.gettempdir()) as folder:
            pathlib.Path(folder, "generated.py").write_text("")
            sys.path.append(folder)
            importlib.import_module("generated")
        if (helper := importlib.import_module("helper")).N == 0:
            pathlib.Path(helper.__file__).write_text("N = 10")
        return lambda _: 0
    """
    (tmp_path / "helper.py").write_text("N = 0")
    study = one_env(tmp_path, code)
    run_study(*study, 1)
    assert "in doubt: helper.py was edited during the run" in Summary.read(study[1]).alerts[0]
    assert [run_study(*study, 1) for _ in range(2)] == [1, 0] and not Summary.read(study[1]).alerts

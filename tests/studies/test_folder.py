import json
import shutil
from pathlib import Path

import pytest

from encsched_gym.studies.running import run_study
from tests.study_files import define, one_env, rows


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    study, out = define(tmp_path, '["q-learning"]', 1)
    run_study(study, out, 1)
    before = {path: path.read_bytes() for path in out.rglob("*.json")}

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        run_study(*define(tmp_path, '["q-learning"]', 2), 1)
    assert {path: path.read_bytes() for path in out.rglob("*.json")} == before


@pytest.mark.parametrize("text", ["{}", "[1]", "my notes", '{"format_version": 1, "name": "mine"}', ""])
def test_an_unrelated_plan_is_never_replaced(text, tmp_path):
    study, out = one_env(tmp_path, "", '["q-learning"]')
    out.mkdir()
    (out / "study.json").write_text(text)
    with pytest.raises(FileExistsError, match="would be replaced"):
        run_study(study, out, 1)
    assert [path.read_text() for path in out.iterdir()] == [text]


def test_a_result_that_lacks_parts_is_a_run_to_do(tmp_path):
    shutil.copytree(Path("tests/stored/v1/study"), out := tmp_path / "out")
    [path] = out.glob("runs/*.json")
    whole = json.loads(path.read_text())
    lacking = [{key: whole[key] for key in whole if key != lost} for lost in ("result", "status", "steps")]
    for record in ({}, [], None, {"format_version": 1}, whole | {"result": {}}, *lacking):
        path.write_text(json.dumps(record))
        [row] = rows(out)
        assert row.status == "not run" and "damaged" in row.record["error"]

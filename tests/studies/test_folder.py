import pytest

from encsched_gym.studies.running import run_study
from tests.study_files import define


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    study, out = define(tmp_path, '["mine:train"]', 1)
    run_study(study, out, 1)
    before = {path: path.read_bytes() for path in out.rglob("*.json")}

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        run_study(*define(tmp_path, '["mine:train"]', 2), 1)
    assert {path: path.read_bytes() for path in out.rglob("*.json")} == before

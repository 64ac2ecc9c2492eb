import json

import numpy as np
import pytest

from encsched_gym.storage import DamagedFileError, read_record, to_json, write_atomically


def test_json_is_standard():
    assert json.loads(to_json({"a": np.array([np.inf, -np.inf, np.nan, 1])})) == {
        "a": ["inf", "-inf", "nan", 1]
    }


def test_a_damaged_record_is_named(tmp_path):
    write_atomically(path := tmp_path / "new" / "record.json", '{"format')
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(DamagedFileError, match=r"record\.json"):
        read_record(path, 1)

import json
import os
import socket
import subprocess
import sys
import time

import pytest

from encsched_gym.studies.lock import locked


def test_one_study_at_a_time_without_flock(tmp_path, monkeypatch):
    for name in ("fcntl.flock", "fcntl.lockf", "os.link"):
        monkeypatch.delattr(name)
    with locked(tmp_path), pytest.raises(ValueError, match=f"another study .*process {os.getpid()}"):
        locked(tmp_path).__enter__()
    assert not list(tmp_path.iterdir())


def test_a_lock_is_void_once_its_holder_is_dead_or_silent(tmp_path):
    path = tmp_path / ".encsched.lock"
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    for pid in (ended.pid, os.getpid()):  # the second stands for a number that was given out again
        path.write_text(json.dumps([socket.gethostname(), pid, 0]))
        with locked(tmp_path):
            assert json.loads(path.read_text())[2] > 0

    path.write_text(json.dumps(["another-node", 5, 0]))
    with pytest.raises(ValueError, match="process 5 on another-node"):
        locked(tmp_path).__enter__()
    os.utime(path, (time.time() - 200,) * 2)
    with locked(tmp_path):
        assert "another-node" not in path.read_text()

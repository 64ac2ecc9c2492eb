import os
import subprocess
import sys

CODE = """
import numpy as np
from encsched_gym.compiling import compiled
from encsched_gym.envs.kernels import are_actions
print(compiled(are_actions)(np.arange(3), 3), sum(compiled(are_actions).stats.cache_hits.values()))
"""


def test_a_damaged_cache_is_rebuilt(tmp_path):
    def answer_and_hits():
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
        return subprocess.check_output([sys.executable, "-c", CODE], **options).split()

    assert answer_and_hits() == ["True", "0"]
    for pattern, damage in (
        ("*.nbi", lambda data: data[:20]),
        ("*.nbc", lambda data: data[:300] + bytes(400) + data[700:]),
    ):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert answer_and_hits() == ["True", "0"]
    assert answer_and_hits() == ["True", "1"]

import os
import subprocess
import sys

import numpy as np

from encsched_gym.compiling import compiled
from encsched_gym.envs.kernels import are_actions


def test_a_function_is_compiled_once_and_answers_alike():
    assert compiled(are_actions) is compiled(are_actions) and compiled(are_actions).py_func is are_actions
    assert [compiled(are_actions)(np.array(values), 2) for values in ([0, 1], [2], [-1])] == [
        True,
        False,
        False,
    ]


CODE = """
import numpy as np
from encsched_gym.compiling import compiled
from encsched_gym.envs.kernels import are_actions
print(compiled(are_actions)(np.arange(3), 3), sum(compiled(are_actions).stats.cache_hits.values()))
"""


def test_compiled_code_is_kept_for_the_next_process(tmp_path):
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    outputs = [subprocess.check_output([sys.executable, "-c", CODE], **options).split() for _ in range(2)]
    assert outputs == [["True", "0"], ["True", "1"]]


def test_a_function_that_cannot_be_cached_is_still_compiled():
    assert compiled(eval("lambda x: x + 1"))(1) == 2  # it has no file, and so no place for a cache

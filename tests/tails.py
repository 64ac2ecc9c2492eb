import numpy as np

import encsched_gym as es
from tests.oracle import scalar_problem

LOSABLE = scalar_problem(1.2, None, (0.9, 0.9, 0.1, 0.5, 1, 0.5))


HEAVY = scalar_problem(1.3, 60, (0.8, 0.9, 0.45, 0.6, 0.1, 0.3))


ERASURE = es.task("erasure").replace(horizon=None)


def constant(odds):
    return es.BatchedPolicy(lambda seen: np.tile(odds, (len(seen), 1)))

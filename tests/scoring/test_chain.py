import numpy as np

import encsched_gym as es


def test_an_endless_policy_that_loses_bob():
    result = es.evaluate(lambda _: 1, es.task("endless").replace(bob_factor=0))
    assert result.regret == np.inf and "without bound" in result.notes[0]

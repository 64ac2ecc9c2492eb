import numpy as np
import pytest

import encsched_gym as es

ENV = "EncSched/Balanced-Full-v0"


@pytest.mark.parametrize("answer", [2, -1, 0.5, np.nan, [0.5, 0.6], [1.5, -0.5], [1, 0, 0], None, "1"])
def test_a_bad_answer_shows_the_observation(answer):
    with pytest.raises(es.PolicyError, match=r"\[3.0, 1.0, 2.0\]"):
        es.evaluate(lambda obs: answer if obs.tolist() == [3, 1, 2] else 0, ENV)

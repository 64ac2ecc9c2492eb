import json

import numpy as np
import pytest

import encsched_gym as es
from tests.networks import REFERENCE


def test_what_a_solution_tells():
    exact, bounded = es.solve(REFERENCE), es.solve(REFERENCE, method="bounded")
    assert isinstance(exact, es.Solution) and exact.stderr == 0 < bounded.stderr
    assert json.loads(json.dumps(bounded.to_dict()))["prices"] == list(bounded.prices)
    seen = np.array([[0] * 7, [3, 1, 2, 0, 3, 3, 0]])
    assert bounded.value(seen[0]) == pytest.approx(bounded.proven_lower_bound)
    assert (bounded.value(seen) < exact.value(seen)).all()
    with pytest.raises(TypeError, match="joint actions"):
        exact.q_values(seen)
    with pytest.raises(ValueError, match="another problem"):
        es.evaluate(exact.policy, "trio", solution=exact)
    with pytest.raises(ValueError, match="another problem"):
        es.evaluate(lambda _: 0, "paper", solution=exact)

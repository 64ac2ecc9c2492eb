import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.families import ID, SHORT_PROBE


def test_values_are_those_of_the_member_shown():
    family = SHORT_PROBE.replace(shown=True)
    solution, seen = es.solve(family), gym.make_vec(ID, 8, problem=family).reset(seed=0)[0]
    expected = [es.solve(family.members[int(row[3] == 1)]).q_values(row[:3]) for row in seen]
    np.testing.assert_allclose(solution.q_values(seen), expected)
    assert solution.value(seen[0]) == pytest.approx(min(expected[0])) and len(np.unique(seen[:, 3])) == 2


def test_what_a_family_has_not():
    solution = es.solve(SHORT_PROBE)
    with pytest.raises(TypeError, match="does not determine"):
        solution.value([0, 0, 0, 0])
    with pytest.raises(TypeError, match="members"):
        _ = solution.thresholds
    assert solution.members[0].thresholds.exists and solution.to_dict()["shown_cost"] < solution.cost

import numpy as np
import pytest

import encsched_gym as es
from tests.families import shown_family
from tests.oracle import OPTIONS


@pytest.mark.parametrize("view", ["full", "belief", "hidden", "blind"])
def test_every_figure_is_the_weighted_mean_of_the_members(view):
    family = shown_family(1, OPTIONS)

    def policy(seen, C):
        return np.roll([0.6, 0.3, 0.1], int(seen[0] + seen[1] + (C > 0)))

    column = -len(family.parameters) + family.parameters.index("C_0_0")
    result = es.evaluate(lambda seen: policy(seen, seen[column]), family, view=view)
    own = [es.evaluate(lambda seen, m=m: policy(seen, m.C[0, 0]), m, view=view) for m in family.members]
    for key in ("cost", "optimal_cost", "regret", "trivial_regret", "bob_error", "eve_error", "encryptions"):
        assert getattr(result, key) == pytest.approx(
            np.dot(family.weights, [getattr(r, key) for r in own])
        ), key
    for key in ("cost", "optimal_cost", "regret", "score"):
        assert [getattr(m, key) for m in result.members] == pytest.approx([getattr(r, key) for r in own]), key
    assert result.exact and result.score == pytest.approx(1 - result.regret / result.trivial_regret)

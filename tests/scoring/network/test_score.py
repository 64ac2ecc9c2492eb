import json

import pytest

import encsched_gym as es
from encsched_gym.storage import to_json
from tests.networks import REFERENCE


@pytest.mark.parametrize("rule", ["index", "myopic", "round_robin", "best_fixed"])
def test_a_score_to_the_bound_brackets_the_true_one(rule):
    policy, bounded = getattr(es.baselines, rule)(REFERENCE), es.solve(REFERENCE, method="bounded")
    true, found = es.evaluate(policy, REFERENCE), es.evaluate(policy, REFERENCE, solution=bounded)
    assert true.regret_bounds == (true.regret,) * 2 and true.score_bounds == pytest.approx((true.score,) * 2)
    assert found.regret == pytest.approx(found.cost - bounded.lower_bound) and "lower bound" in found.notes[0]
    assert found.regret_bounds[0] <= true.regret < found.regret_bounds[1] == found.regret
    assert found.score_bounds[0] <= true.score <= found.score_bounds[1] and abs(found.score) < abs(true.score)
    assert es.Result.from_dict(json.loads(to_json(found.to_dict()))) == found

import json
from dataclasses import replace

import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.storage import to_json


def test_a_result_survives_json_and_an_older_one_has_no_wrappers():
    result = replace(es.evaluate(lambda _: 1, "paper"), cost=np.inf, wrappers=("Monitor",))
    values = json.loads(to_json(result.to_dict()))
    assert es.Result.from_dict(values) == result
    del values["wrappers"]
    assert es.Result.from_dict(values).wrappers == ()


def test_bounds_hold_the_figures_against_the_true_optimum():
    problem, policy = es.task("memory"), es.baselines.threshold("memory", view="belief")
    with pytest.warns(es.AccuracyWarning):
        rough = es.solve(problem, "belief", method="bounded", time_limit=0)
    true = es.evaluate(policy, problem, view="belief")
    for options in ({"solution": rough}, {"max_states": 1}):
        found = es.evaluate(policy, problem, view="belief", **options)
        assert found.regret_bounds[0] <= true.regret <= found.regret_bounds[1] > found.regret
        assert found.score_bounds[0] <= true.score <= found.score_bounds[1]
    stored = {key: value for key, value in true.to_dict().items() if not key.endswith("_bounds")}
    assert es.Result.from_dict(stored) == true

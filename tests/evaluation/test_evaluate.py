import json

import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.storage import to_json
from tests.tails import ERASURE, constant

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_a_policys_own_figures_where_the_optimum_is_infinite():
    for view in ("full", "hidden", "belief"):
        result = es.evaluate(constant([1, 0]), ERASURE, view=view)
        for key in ("bob_error", "eve_error"):
            assert getattr(result, key) == pytest.approx(4.4919, abs=5e-5 + 4 * result.stderrs.get(key, 0))
        assert result.score is None and result.exact == (view != "belief") and "no score" in result.notes[-1]
    table = es.compare({}, ERASURE, max_states=20_000, episodes=100)
    assert "optimum" not in table and np.isnan(table["always"].cost) and "n/a" in str(table)
    assert np.isnan(es.Result.from_dict(json.loads(to_json(table.to_dict()))["always"]).cost)

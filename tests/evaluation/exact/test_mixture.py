import numpy as np
import pytest

import encsched_gym as es
from tests.families import SHORT_PROBE, HistoryOracle, hidden_family, on_histories, pair, wavering
from tests.oracle import OPTIONS, VARIANTS

CERTAIN = pair(SHORT_PROBE.members[0].replace(horizon=3, eve_rate=1), 0, 0.3, 1).replace(weights=[1, 0, 2])


@pytest.mark.parametrize(
    "family", [*(hidden_family(2, o, 2 if o == OPTIONS else 3) for o in VARIANTS), CERTAIN]
)
def test_against_brute_force_over_histories(family):
    actions, oracle = len(family.members[0].actions), HistoryOracle(family)
    result, costs = (
        es.evaluate(wavering(actions), family),
        oracle.member_costs(on_histories(wavering(actions))),
    )
    optimums = oracle.member_costs(on_histories(es.solve(family).policy, actions))
    trivial = min(oracle.cost(lambda _, p=p: p) for p in (*np.eye(actions), np.full(actions, 1 / actions)))
    assert result.exact and result.cost == pytest.approx(oracle.weights @ costs)
    assert result.regret == pytest.approx(oracle.weights @ (costs - optimums))
    assert result.trivial_regret == pytest.approx(trivial - oracle.cost(), abs=1e-12)
    assert [member.cost for member in result.members] == pytest.approx(costs)
    assert [member.regret for member in result.members] == pytest.approx(costs - optimums)

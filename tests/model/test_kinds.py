import pytest

import encsched_gym as es
from tests.networks import REFERENCE


@pytest.mark.parametrize(
    "call",
    [
        lambda: es.simulate(lambda _: [0, 0, 0], REFERENCE),
        lambda: es.to_mdp(REFERENCE),
        lambda: es.baselines.periodic(REFERENCE),
        lambda: es.plots.regret_map(lambda _: [0, 0, 0], REFERENCE),
        lambda: es.plots.policy_map(es.solve(REFERENCE), 0),
        lambda: es.plots.thresholds(es.solve(REFERENCE)),
        lambda: es.plots.frontier(REFERENCE),
    ],
)
def test_what_is_for_one_sensor_says_so(call):
    with pytest.raises(TypeError, match=r"(?i)network"):
        call()

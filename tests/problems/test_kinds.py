import pytest

import encsched_gym as es
from tests.families import SHORT_PROBE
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


@pytest.mark.parametrize(
    "call",
    [
        lambda: es.simulate(lambda _: 0, SHORT_PROBE),
        lambda: es.to_mdp(SHORT_PROBE),
        lambda: es.plots.regret_map(lambda _: 0, SHORT_PROBE),
        lambda: es.plots.policy_map(es.solve(SHORT_PROBE), 0),
        lambda: es.plots.thresholds(es.solve(SHORT_PROBE)),
        lambda: es.plots.frontier(SHORT_PROBE),
    ],
)
def test_a_family_is_pointed_to_its_members(call):
    with pytest.raises(TypeError, match="given a family; pass one of its members"):
        call()

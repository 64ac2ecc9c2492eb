import json

import pytest

import encsched_gym as es
from encsched_gym.storage import to_json
from tests.families import SHORT_PROBE, hidden_family, shown_family
from tests.oracle import OPTIONS, VARIANTS, random_problem


@pytest.mark.parametrize("shown", [True, False])
def test_a_family_of_one_scores_as_its_member(shown):
    member = random_problem(1, 5, OPTIONS)
    ours, its = (
        es.evaluate(lambda seen: int(seen[1] <= seen[2]), env).to_dict()
        for env in (es.Family([member], shown=shown), member)
    )
    assert its["score"] is not None
    for key in its.keys() - {"members"}:
        assert ours[key] == pytest.approx(its[key], rel=1e-9), key


@pytest.mark.parametrize("options", VARIANTS)
def test_shown_is_below_bayes_is_below_every_policy(options):
    family = hidden_family(3, options, 2 if options == OPTIONS else 3)
    *others, optimum, told = es.compare({}, family).values()
    assert told.cost == pytest.approx(es.solve(family.replace(shown=True)).cost)
    assert (
        told.regret == pytest.approx(told.cost - optimum.cost, abs=1e-12)
        and told.regret <= 0 == optimum.regret
    )
    assert all(each.exact and each.cost >= optimum.cost - 1e-12 for each in others)


def test_the_probe_rewards_looking():
    table = es.compare({}, "probe")
    assert list(table)[-4:] == ["posterior mean", "thompson", "optimum", "told the member"]
    assert max(table["posterior mean"].score, table["thompson"].score) < 0.4 and table["always"].score == 0
    assert table["told the member"].score_bounds[0] > 1.2


@pytest.mark.parametrize("view", ["full", "belief", "hidden", "blind"])
def test_compare_in_every_view(view):
    table = es.compare({}, shown_family(2, OPTIONS, 3), view=view)
    assert table["optimum"].regret == 0 and table["myopic"].exact and "always low" in table


def test_the_trivial_policy_is_chosen_per_member_only_if_shown():
    family = es.Family(
        [SHORT_PROBE.members[0].replace(horizon=1, encryption_cost=0.1, eve_factor=f) for f in (0, 1)]
    )
    assert es.evaluate(lambda _: 1, family).score is None and es.evaluate(lambda _: 1, family).regret > 0
    assert es.evaluate(lambda _: 1, family.replace(shown=False)).regret == 0


def test_a_result_survives_json():
    result = es.evaluate(lambda _: 1, SHORT_PROBE)
    assert es.Result.from_dict(json.loads(to_json(result.to_dict()))) == result
    with pytest.raises(ValueError, match="another problem"):
        es.evaluate(lambda _: 1, SHORT_PROBE, solution=es.solve(SHORT_PROBE.replace(shown=True)))

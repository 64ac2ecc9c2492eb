import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO

import encsched_gym as es
from encsched_gym.storage import to_json
from tests.families import (
    ID,
    SHORT_PROBE,
    HistoryOracle,
    assert_covers,
    hidden_family,
    shown_family,
    wavering,
)
from tests.oracle import OPTIONS, VARIANTS, random_problem

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


@pytest.mark.parametrize(
    ("family", "view"),
    [
        (hidden_family(0, OPTIONS), "full"),
        (shown_family(0, OPTIONS, 3), "full"),
        (shown_family(1, OPTIONS), "belief"),
    ],
)
def test_sampling_covers_the_exact_figures(family, view):
    estimate, exact = (es.evaluate(wavering(3), family, view=view, max_states=most) for most in (0, 10**6))
    assert_covers(estimate, exact)


def recurrent(family):
    """Untrained, with weights so large that its memory decides its actions."""
    options = {"lstm_hidden_size": 8, "net_arch": []}
    model = RecurrentPPO("MlpLstmPolicy", gym.make(ID, problem=family), seed=0, policy_kwargs=options)
    generator = torch.Generator().manual_seed(1)
    for name, weights in model.policy.named_parameters():
        weights.data.normal_(0, 0.01 if "bias" in name else 1, generator=generator)
    return model


def test_a_recurrent_model_is_enumerated_where_it_can_be():
    model = recurrent(family := SHORT_PROBE.replace(horizon=5))

    def on_history(history):
        state = None
        for seen in history:
            action, state = model.predict(seen, state, deterministic=True)
        return np.eye(2)[action]

    exact = es.evaluate(model, family)
    assert 0.5 < exact.encryptions < 4.5 and exact.cost == pytest.approx(
        HistoryOracle(family).cost(on_history)
    )
    assert_covers(es.evaluate(model, family, max_states=10), exact)
    sampled = es.evaluate(recurrent("probe"), "probe")
    assert not sampled.exact and 0 < sampled.stderrs["score"] < 0.1


def test_without_room_for_the_posterior_a_memoryless_policy_is_still_exact():
    whole, by_member = (
        es.evaluate(es.baselines.random(SHORT_PROBE), SHORT_PROBE, max_states=n) for n in (10**6, 80)
    )
    assert by_member.exact and by_member.regret == pytest.approx(whole.regret, rel=1e-12)


def test_coins_are_noticed():
    generator = np.random.default_rng(0)
    for family in (SHORT_PROBE, SHORT_PROBE.replace(shown=True)):
        with pytest.raises(es.PolicyError, match="random numbers"):
            es.evaluate(lambda _: generator.integers(2), family)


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

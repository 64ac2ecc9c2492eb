import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO

import encsched_gym as es
from tests.families import (
    ID,
    SHORT_PROBE,
    HistoryOracle,
    assert_covers,
    hidden_family,
    shown_family,
    wavering,
)
from tests.oracle import OPTIONS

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

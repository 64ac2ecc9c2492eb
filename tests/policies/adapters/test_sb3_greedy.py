import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import encsched_gym as es
from encsched_gym.policies.adapters.sb3_greedy import GreedyActions, is_standard_mlp
from tests.models import by_hand

LONG = es.task("long").replace(horizon=50)


def model_with(env="EncSched/Long-Full-v0", **options):
    return PPO("MlpPolicy", gym.make(env, horizon=50), seed=0, policy_kwargs=options)


@pytest.mark.parametrize("env", ["EncSched/Long-Full-v0", "EncSched/ThreeModes-Full-v0"])
@pytest.mark.parametrize("options", [{}, {"activation_fn": torch.nn.ReLU, "net_arch": [8]}, {"net_arch": []}])
def test_the_actions_are_those_of_predict(env, options):
    model, asked = model_with(env, **options), []
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.3)
    seen = np.random.default_rng(0).normal(size=(5000, 3)).astype(np.float32)
    own = model.predict(seen, deterministic=True)[0]
    assert is_standard_mlp(model.policy) and len(set(own)) > 1
    found = GreedyActions(model.policy)(seen, lambda rows: asked.extend(rows) or own[rows])
    assert np.array_equal(found, own) and 0 < len(asked) < 300
    assert GreedyActions(model.policy)(seen, lambda rows: own[rows] + 1) is None


def test_ties_and_hooks_are_left_to_predict():
    tied, hooked = model_with(), model_with()
    tied.policy.action_net.weight.data[:] = 0
    hooked.policy.action_net.register_forward_hook(lambda _, __, logits: -logits)
    assert not is_standard_mlp(hooked.policy)
    for model in (tied, hooked, model_with()):
        assert es.evaluate(model, LONG).cost == pytest.approx(by_hand(model, env=LONG), rel=1e-12)

import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import encsched_gym as es

ENV = "EncSched/Balanced-Full-v0"


def trained(kind, envs, callback=None):
    """Briefly, and then with large weights, so that its actions depend on the scale of its inputs."""
    options = {"n_steps": 64, "n_epochs": 1} if kind is PPO else {"buffer_size": 500, "learning_starts": 500}
    options["policy_kwargs"] = {"activation_fn": torch.nn.Tanh}
    model = kind("MlpPolicy", envs, seed=0, **options)
    generator = torch.Generator().manual_seed(4)
    for name, weights in model.policy.named_parameters():
        weights.data.normal_(0, 0.02 if "bias" in name else 0.5, generator=generator)
    return model.learn(256, callback)


def by_hand(model, show=lambda seen: seen, env=ENV):
    return es.evaluate(
        es.BatchedPolicy(lambda seen: model.predict(show(seen), deterministic=True)[0]), env
    ).cost


def assert_right(model, env, cost):
    result = es.evaluate(model, env)
    assert result.exact and result.cost == pytest.approx(cost)
    return result


def fresh():
    return VecNormalize(make_vec_env(ENV), training=False)

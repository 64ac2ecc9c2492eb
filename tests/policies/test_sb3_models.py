import pytest
import torch
from stable_baselines3 import DQN

import encsched_gym as es

ENV = "EncSched/Balanced-Full-v0"


def test_an_untrained_stochastic_dqn_is_the_random_policy():
    model = DQN("MlpPolicy", ENV, buffer_size=10)
    model.exploration_rate = 1.0
    assert es.evaluate(model, ENV, deterministic=False).cost == pytest.approx(
        es.compare({}, ENV)["random"].cost
    )


def test_a_recurrent_model_is_scored_with_its_state():
    env = "EncSched/Memory-Hidden-v0"
    model = es.train(env, "recurrent-ppo", steps=2000, curve_points=0, progress=False).policy
    with torch.no_grad():  # large weights make the actions depend on the memory
        for weights in model.policy.parameters():
            weights.normal_(0, 1.5)
    by_hand = es.MemoryPolicy(lambda obs, state: model.predict(obs, state, deterministic=True))
    forgetful = es.evaluate(lambda obs: model.predict(obs, deterministic=True)[0], env)
    assert es.evaluate(model, env).cost == pytest.approx(es.evaluate(by_hand, env).cost)
    assert es.evaluate(model, env).cost != pytest.approx(forgetful.cost)

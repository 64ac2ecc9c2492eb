import gymnasium as gym
import torch
from stable_baselines3 import PPO

import encsched_gym as es

ENV = "EncSched/Paper-Full-v0"


def test_the_callback_does_not_disturb_the_run():
    callback = es.RegretCallback(every=64, deterministic=False)
    models = [PPO("MlpPolicy", gym.make(ENV), n_steps=64, seed=0).learn(192, c) for c in (None, callback)]
    assert all(map(torch.equal, *(model.policy.parameters() for model in models)))
    assert [point["steps"] for point in callback.curve] == [0, 64, 128, 192]
    assert callback.curve[-1]["regret"] == es.evaluate(models[0], ENV, deterministic=False).regret

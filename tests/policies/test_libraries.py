import gymnasium as gym
from stable_baselines3 import A2C

import encsched_gym as es
from encsched_gym.policies.libraries import is_algorithm, is_instance, is_module, is_vec_env, sb3_network


def test_recognising_without_importing():
    model = A2C("MlpPolicy", gym.make("EncSched/Paper-Full-v0"))
    assert is_algorithm(model) and is_module(model.policy) and is_vec_env(model.env, "DummyVecEnv")
    assert sb3_network(model) is sb3_network(model.policy) is model.policy
    assert sb3_network(es.solve("paper")) is None and not is_instance(model, "never_imported", "Anything")

import gymnasium as gym
import numpy as np
import torch

from encsched_gym.training.deep import ScaledInputs


def test_inputs_are_of_order_one_over_the_whole_space():
    space = gym.make("EncSched/Long-Belief-v0").observation_space
    features = (scaled := ScaledInputs(space))(torch.as_tensor(np.array([space.low, space.high])))
    assert features.shape == (2, scaled.features_dim) and features.abs().max() < 5

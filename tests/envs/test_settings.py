import gymnasium as gym
import pytest

import encsched_gym as es

PAPER = "EncSched/Paper-Full-v0"


def test_float32_overflow_is_said():
    with pytest.warns(es.AccuracyWarning, match="float32"):
        gym.make(PAPER, horizon=200)
    with pytest.raises(es.LimitError, match=r"works is 10\d"):
        es.SB3VecEnv(PAPER, horizon=200)

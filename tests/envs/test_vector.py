import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

PAPER = "EncSched/Paper-Full-v0"


@pytest.mark.parametrize("mode", AutoresetMode)
def test_autoreset(mode):
    envs, ones = gym.make_vec(PAPER, 3, autoreset_mode=mode, horizon=2), np.ones(3, int)
    assert envs.metadata["autoreset_mode"] is mode
    envs.reset(seed=np.int64(0))
    envs.step(ones)
    seen, _, terminated, truncated, info = envs.step(ones)
    assert terminated.all() and not truncated.any()
    if mode is AutoresetMode.SAME_STEP:
        assert not seen.any() and info["final_obs"][0][0] == 2 and info["_final_obs"].all()
    elif mode is AutoresetMode.NEXT_STEP:
        assert not any(part.any() for part in envs.step(ones)[:4])
    else:
        with pytest.raises(gym.error.ResetNeeded):
            envs.step(ones)
        assert envs.reset(options={"reset_mask": np.array([True, False, True])})[0][:, 0].tolist() == [
            0,
            2,
            0,
        ]


def test_some_seeds_may_be_none():
    def after(*seeds):
        envs = gym.make_vec("EncSched/Long-Full-v0", 2)
        for seed in seeds:
            envs.reset(seed=seed)
        return [envs.step([0, 0])[0].tolist() for _ in range(50)]

    assert after([1, None]) == after([1, None]) != after([None, 1])
    assert after(3, [None, None]) == after(3, None)

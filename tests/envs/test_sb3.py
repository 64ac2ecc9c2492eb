import numpy as np
import pytest
from stable_baselines3.common.vec_env import VecMonitor

import encsched_gym as es


def test_it_resets_in_the_same_step_and_scales_rewards():
    scaled, plain = (es.SB3VecEnv("EncSched/Paper-Full-v0", 2, reward_scale=k, horizon=1) for k in (0.5, 1))
    scaled.reset(), plain.reset()
    observations, rewards, done, infos = scaled.step(np.ones(2, int))
    assert done.all() and not observations.any() and infos[0] is not infos[1]
    assert infos[0]["terminal_observation"][0] == 1 and not infos[0]["TimeLimit.truncated"]
    np.testing.assert_allclose(2 * rewards, plain.step(np.ones(2, int))[1])
    with pytest.raises(AttributeError, match="make a new env"):
        scaled.set_attr("problem", None)


def test_episodes_are_reported_as_a_monitor_reports_them_but_unscaled():
    native = es.SB3VecEnv("EncSched/Paper-Full-v0", 3, reward_scale=0.5)
    monitored = VecMonitor(es.SB3VecEnv("EncSched/Paper-Full-v0", 3))
    found = []
    for envs in (native, monitored):
        envs.seed(0), envs.reset(), envs.step(np.ones(3, int)), envs.reset()
        infos = [info for _ in range(12) for info in envs.step(np.ones(3, int))[3]]
        found.append([info["episode"][key] for info in infos if "episode" in info for key in "rl"])
    assert len(found[0]) == 12 and found[0] == pytest.approx(found[1], rel=1e-5)

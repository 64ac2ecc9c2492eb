import numpy as np
import pytest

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

import numpy as np
import pytest

import encsched_gym as es


@pytest.mark.parametrize("name", ["Balanced", "Trio"])
def test_a_resting_copy_earns_and_counts_nothing(name):
    envs = (make_env := es.EnvFactory(f"EncSched/{name}-Full-v0", horizon=1)).vector(2)
    actions = np.ones(envs.action_space.shape, int)
    envs.reset(seed=0)
    assert envs.step(actions)[1].all()
    envs.reset(options={"reset_mask": np.array([True, False])})
    seen, rewards, *_ = envs.step(actions)
    assert seen[:, 0].tolist() == [1, 0] and rewards[0] and not rewards[1] and make_env.steps_taken == 3

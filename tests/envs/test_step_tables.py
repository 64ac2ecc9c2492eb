import gymnasium as gym
import numpy as np

import encsched_gym as es


def test_the_tables_grow_with_the_age_and_observations_are_not_shared():
    problem = es.task("endless").replace(bob_rate=0, beta=1)
    env, other = (gym.make("EncSched/Full-v0", problem=problem) for _ in range(2))
    env.reset(seed=0)[0][:] = 9
    assert not other.reset(seed=0)[0].any()
    np.testing.assert_allclose([-env.step(0)[1] for _ in range(200)], problem.errors(200)[1:])

import numpy as np
import pytest

import encsched_gym as es


def test_steps_are_counted_in_every_kind_of_env():
    make_env = es.EnvFactory("EncSched/Paper-Full-v0", horizon=2)
    env, envs, native = make_env(), make_env.vector(3), make_env.sb3(5)
    for each, action, steps in ((env, 0, 2), (envs, np.zeros(3, int), 4), (native, np.zeros(5, int), 3)):
        each.reset()
        for _ in range(steps):
            each.step(action)
    assert make_env.steps_taken == 2 + 3 * 3 + 5 * 3  # the vector env's third call only resets


@pytest.mark.parametrize("mode", ["sync", "async", "vector_entry_point"])
def test_every_vectorization_mode(mode):
    make_env = es.EnvFactory("EncSched/Paper-Full-v0", horizon=2)
    envs = make_env.vector(2, vectorization_mode=mode, autoreset_mode="SameStep")
    envs.reset()
    ends = [envs.step(np.zeros(2, int))[2].all() for _ in range(4)]
    envs.close()
    assert ends == [False, True] * 2 and make_env.steps_taken == 8

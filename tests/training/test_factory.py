import numpy as np

import encsched_gym as es


def test_steps_are_counted_in_every_kind_of_env():
    make_env = es.EnvFactory("EncSched/Paper-Full-v0", horizon=2)
    env, envs, native = make_env(), make_env.vector(3), make_env.sb3(5)
    for each, action, steps in ((env, 0, 2), (envs, np.zeros(3, int), 4), (native, np.zeros(5, int), 3)):
        each.reset()
        for _ in range(steps):
            each.step(action)
    assert make_env.steps_taken == 2 + 3 * 3 + 5 * 3  # the vector env's third call only resets

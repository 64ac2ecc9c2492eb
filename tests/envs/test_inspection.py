import pickle

import gymnasium as gym

from encsched_gym.envs.inspection import export_from_worker


def test_the_outermost_wrapper_is_exported_without_its_log(tmp_path):
    env = gym.make("EncSched/Paper-Full-v0")
    outer = gym.wrappers.ClipReward(inner := gym.wrappers.TimeLimit(env, 9), -1, 1)
    with (tmp_path / "log").open("w") as outer.log:
        exported = pickle.loads(export_from_worker(env, [inner, outer, gym.make("FrozenLake-v1")]))
    exported.log.write("nothing")
    assert type(exported) is type(outer) and not (tmp_path / "log").read_text()


def test_a_failure_is_returned_and_not_raised():
    env = gym.make("EncSched/Paper-Full-v0")
    env.steps = (step for step in range(3))
    assert "generator" in export_from_worker(env, [env])

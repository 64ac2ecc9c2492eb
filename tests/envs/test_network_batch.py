import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.networks import ID, random_network


@pytest.mark.parametrize("reward", ["expected", "sampled"])
@pytest.mark.parametrize(("seed", "control"), [(0, "actions"), (1, "actions"), (2, "priority")])
def test_one_copy_is_the_single_env(seed, control, reward):
    """The loops are held to the model's definition, which the single env applies."""
    keywords = {"problem": random_network(seed, 7, 6), "control": control, "reward": reward}
    env, envs, native = (
        gym.make(ID, **keywords),
        gym.make_vec(ID, 1, **keywords),
        es.SB3VecEnv(ID, 1, **keywords),
    )
    native.seed(5), env.action_space.seed(0)
    assert env.reset(seed=5)[0].tolist() == envs.reset(seed=5)[0][0].tolist() == native.reset()[0].tolist()
    for step in range(6):
        action = env.action_space.sample()
        before = action.copy()
        (seen, reward, ended, *_), batch, sb3 = (
            env.step(action),
            envs.step(action[None]),
            native.step(action[None]),
        )
        assert seen.tolist() == batch[0][0].tolist() and ended == batch[2][0] == sb3[2][0] == (step == 5)
        assert [batch[1][0], sb3[1][0]] == pytest.approx([reward, reward], rel=1e-6)
        np.testing.assert_array_equal(action, before)
    assert sb3[3][0]["terminal_observation"].tolist() == seen.tolist() and sb3[0][0, 0] == 0


def test_copies_out_of_step():
    envs = gym.make_vec(ID, 2, horizon=2)
    envs.reset(seed=0)
    envs.step(np.zeros((2, 3), int))
    envs.reset(options={"reset_mask": np.array([False, True])})
    steps = [envs.step(np.zeros((2, 3), int))[0][:, 0].tolist() for _ in range(3)]
    assert steps == [[2, 1], [0, 2], [1, 0]]
    with pytest.raises(es.LimitError, match="num_envs"):
        gym.make_vec("EncSched/Fleet-Full-v0", 10**7)


@pytest.mark.parametrize(
    ("control", "action", "cause"),
    [
        ("actions", [0, 2, 0], "sensor 1"),
        ("actions", [0, 0, -1], "sensor 2"),
        ("actions", [0.5, 0, 0], "sensor 0"),
        ("actions", 1, "per sensor"),
        ("actions", [0, [1], 0], "per sensor"),
        ("priority", [0, np.nan, 0], "sensor 1"),
        ("priority", "abc", "per sensor"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(control, action, cause):
    env = gym.make(ID, control=control)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=cause):
        env.step(action)
    assert env.step([True, 1.0, 0])[0][0] == 1

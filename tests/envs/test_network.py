import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import encsched_gym as es
from tests.networks import ID, REFERENCE, JointOracle, classic, random_network, random_policy


@pytest.mark.parametrize("reward", ["expected", "sampled"])
def test_returns_agree_with_brute_force(reward):
    network = random_network(3, radius=1.1)
    env, policy, costs = (
        gym.make(ID, problem=network, reward=reward),
        random_policy(network, 0, False),
        np.zeros(1500),
    )
    for episode in range(1500):
        seen, _ = env.reset(seed=episode)
        for step in range(3):
            seen, gain, terminated, truncated, _ = env.step(policy(seen))
            costs[episode] -= network.discount**step * gain
            assert (terminated, truncated) == (step == 2, False)
    assert costs.mean() == pytest.approx(JointOracle(network).cost(policy), abs=4 * costs.std() / 1500**0.5)


def test_priorities_are_the_actions_that_they_lead_to():
    plain, by_priority = gym.make(ID, problem=REFERENCE), gym.make(ID, problem=REFERENCE, control="priority")
    plain.reset(seed=1), by_priority.reset(seed=1)
    for actions, priorities in (
        ([0, 0, 1], [0.1, -1, 7]),
        ([0, 0, 0], [0, -1, 0]),
        ([0, 1, 1], [0, 0.5, 0.5]),
    ):
        assert (
            repr(copy.deepcopy(plain).step(actions))
            == repr(plain.step(actions))
            == repr(by_priority.step(priorities))
        )


def test_a_spec_holds_the_network(tmp_path):
    es.save_problem(REFERENCE, path := tmp_path / "n.toml")
    for problem in (path, REFERENCE, "trio"):
        env = gym.make(
            ID, problem=problem, horizon=np.int64(4), capacity=2, control="priority", truncate_after=2
        )
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert again.problem == env.problem and again.action_space == env.action_space
        again.reset()
        assert [again.step([0, 0, 0])[2:4] for _ in range(2)] == [(False, False), (False, True)]


def test_an_id_of_the_wrong_kind():
    with pytest.raises(ValueError, match=ID):
        gym.make("EncSched/Full-v0", problem=REFERENCE)
    with pytest.raises(ValueError, match="takes a Network"):
        gym.make_vec(ID, 2, problem="paper")
    with pytest.raises(TypeError, match="control"):
        gym.make("EncSched/Paper-Full-v0", control="priority")


@pytest.mark.parametrize("reward", ["expected", "sampled"])
def test_each_sensors_share_of_the_reward(reward):
    options = {
        "problem": (network := classic([(1.2, 1), (1.1, 1)], 2)),
        "sensor_rewards": True,
        "reward": reward,
    }
    wanted = [-network.sensors[0].errors(1)[1], -network.sensors[1].errors(0)[0]]
    env, envs, native = (
        gym.make(ID, **options),
        gym.make_vec(ID, 2, **options),
        es.SB3VecEnv(ID, 2, **options),
    )
    env.reset(), envs.reset(), native.reset()
    assert env.step([0, 1])[4]["sensor_rewards"] == pytest.approx(wanted)
    assert native.step(np.array([[0, 1]] * 2))[3][1]["sensor_rewards"] == pytest.approx(wanted)
    for has_stepped in (True, True, False):
        _, rewards, _, _, info = envs.step([[0, 1], [1, 1]])
        assert info["sensor_rewards"].sum(axis=1) == pytest.approx(rewards)
        assert info["_sensor_rewards"].tolist() == [has_stepped] * 2


@pytest.mark.parametrize("env_id", [ID, "EncSched/Uplink-Full-v0"])
@pytest.mark.parametrize(
    ("limit", "steps"), [({}, 200), ({"truncate_after": 300}, 300), ({"max_episode_steps": 300}, 300)]
)
def test_an_endless_network_is_truncated_like_one_sensor(env_id, limit, steps):
    network = es.task("uplink")
    env, envs = gym.make(env_id, problem=network, **limit), gym.make_vec(env_id, 2, problem=network, **limit)
    env.reset(), envs.reset()
    for step in range(1, steps + 1):
        (seen, reward, *ends, _), batch = env.step([0] * 12), envs.step(np.zeros((2, 12), int))
        assert ends == [batch[2][0], batch[3][0]] == [False, step == steps] and reward == pytest.approx(
            batch[1][0]
        )
    assert seen.tolist() == [steps, 0] * 12 and -reward == pytest.approx(
        sum(s.errors(steps)[-1] for s in network.sensors)
    )


def test_an_error_that_overflows_names_its_sensor():
    env = gym.make(ID, problem=classic([(1.1, 1), (30, 1)], None))
    env.reset()
    with pytest.raises(es.LimitError, match="sensor 1: a receiver's error overflows"):
        for _ in range(200):
            env.step([1, 0])

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import encsched_gym as es
from tests.networks import ID, REFERENCE, JointOracle, random_network, random_policy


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

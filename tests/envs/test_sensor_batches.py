import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.families import ID, SHORT_PROBE, HistoryOracle, hidden_family, on_histories
from tests.oracle import OPTIONS, random_problem


@pytest.mark.parametrize("name", ["Paper", "Probe"])
def test_actions_are_checked_and_left_alone(name):
    envs = gym.make_vec(f"EncSched/{name}-Full-v0", 2)
    envs.reset(seed=0)
    for actions in ([0, 2], [0.5, 1], [-1, 0], [1]):
        with pytest.raises(ValueError, match="actions must"):
            envs.step(actions)
    envs.step(actions := np.array([1, 0]))
    envs.reset(options={"reset_mask": np.array([True, False])})
    assert actions.tolist() == [1, 0]


@pytest.mark.parametrize("view", ["Full", "Belief", "Hidden", "Blind"])
@pytest.mark.parametrize("reward", ["expected", "sampled"])
@pytest.mark.parametrize("options", [(), OPTIONS])
def test_rollouts_agree_with_exact_evaluation(view, reward, options):
    problem = random_problem(4, 5, options, radius=1.1)
    env_id, keywords = f"EncSched/{view}-v0", {"problem": problem, "reward": reward}
    policy = es.BatchedPolicy(lambda seen: (1.7 * seen.sum(axis=1) + 1.01).astype(int) % len(problem.actions))
    env, weights = gym.make(env_id, **keywords), problem.discount ** np.arange(5)
    env.reset(seed=0)
    single = np.zeros((5, 1500))
    for episode in range(1500):
        observation, _ = env.reset()
        for step in range(5):
            observation, single[step, episode], *_ = env.step(policy(observation))
    envs, native = gym.make_vec(env_id, 20_000, **keywords), es.SB3VecEnv(env_id, 4000, **keywords)
    native.seed(0)
    seen, shown, vector, sb3 = (
        envs.reset(seed=0)[0],
        native.reset(),
        np.zeros((5, 20_000)),
        np.zeros((5, 4000)),
    )
    for step in range(5):
        seen, vector[step], *_ = envs.step(policy.function(seen))
        shown, sb3[step], *_ = native.step(policy.function(shown))
    cost = es.evaluate(policy, env).cost
    for returns in (weights @ single, weights @ vector, weights @ sb3):
        assert -returns.mean() == pytest.approx(cost, abs=4.5 * returns.std() / np.sqrt(len(returns)) + 1e-4)


@pytest.mark.parametrize("reward", ["expected", "sampled"])
@pytest.mark.parametrize("view", ["Full", "Belief", "Hidden", "Blind"])
def test_a_family_of_one_is_its_member(view, reward):
    member, generator = random_problem(0, 4, OPTIONS), np.random.default_rng(0)
    ours = gym.make_vec(f"EncSched/Family-{view}-v0", 9, problem=es.Family([member]), reward=reward)
    its = gym.make_vec(f"EncSched/{view}-v0", 9, problem=member, reward=reward)
    np.testing.assert_array_equal(ours.reset(seed=1)[0], its.reset(seed=1)[0])
    for actions in generator.integers(3, size=(12, 9)):
        np.testing.assert_array_equal(ours.action_masks(), its.action_masks())
        for found, expected in zip(ours.step(actions)[:4], its.step(actions)[:4], strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_each_copy_and_episode_draws_its_own_member():
    envs = es.SB3VecEnv(ID, 4000, problem=SHORT_PROBE, shown=True, weights=[3, 1], horizon=1)
    envs.seed(0)
    first, (second, _, _, infos) = envs.reset()[:, -1] == 1, envs.step(np.zeros(4000, int))
    assert [info["terminal_observation"][-1] == 1 for info in infos] == first.tolist()
    assert [first.mean(), (first & (second[:, -1] == 1)).mean()] == pytest.approx([1 / 4, 1 / 16], abs=0.02)


def test_returns_agree_with_brute_force():
    family = hidden_family(2, ("budget", "bob_channel"))
    envs = gym.make_vec(ID, 40_000, problem=family)
    seen, costs = envs.reset(seed=0)[0], 0
    for _ in range(3):
        seen, rewards, *_ = envs.step(seen[:, 1] <= seen[:, 2])
        costs = costs - rewards
    exact = HistoryOracle(family).cost(on_histories(lambda seen: int(seen[1] <= seen[2])))
    assert costs.mean() == pytest.approx(exact, abs=4 * costs.std() / 200)


def test_the_same_ages_give_the_same_observations_and_rewards():
    envs = gym.make_vec(ID, 2000, problem=SHORT_PROBE)
    envs.reset(seed=0)
    for _ in range(3):
        seen, rewards, _, _, info = envs.step(np.ones(2000, int))
        assert info == {} and len(np.unique(np.column_stack([seen, rewards]), axis=0)) == len(
            np.unique(seen[:, 1:3], axis=0)
        )


def test_a_partial_reset_keeps_the_other_copies_members():
    envs = gym.make_vec("EncSched/Varied-Belief-v0", 50)
    before, mask = envs.reset(seed=0)[0][:, -1], np.arange(50) < 25
    envs.step(np.ones(50, int))
    after = envs.reset(options={"reset_mask": mask})[0]
    assert (
        (after[:, 0] == ~mask).all()
        and (after[25:, -1] == before[25:]).all()
        and (after[:25, -1] != before[:25]).any()
    )

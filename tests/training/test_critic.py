"""Critics against the truth, with the figures worked out again from the networks' own outputs."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import encsched_gym as es
from tests.oracle import Oracle
from tests.pictures import numbers

ENV, PAPER = "EncSched/Paper-Full-v0", es.task("paper")
QUICK = {
    PPO: {"n_steps": 64, "n_epochs": 1},
    A2C: {},
    DQN: {"buffer_size": 500},
    QRDQN: {"buffer_size": 500, "policy_kwargs": {"n_quantiles": 5}},
}


def brief(kind, envs=ENV, callback=None):
    return kind("MlpPolicy", envs, gamma=0.9, seed=0, **QUICK[kind]).learn(128, callback)


def brute_force(chances, seen, discount=0.9):
    """The rewards to go. Without `chances`, [state, action]: the optimal Q-values."""
    oracle = Oracle(PAPER.replace(discount=discount))
    states = [
        (step, (((bob, 0), 1),), (((eve, 0), 1),), None) for step, bob, eve in seen.astype(int).tolist()
    ]
    if chances is None:
        return -np.array([[oracle.q("full", *state, action) for action in (0, 1)] for state in states])
    table = dict(zip(map(tuple, seen.tolist()), chances.tolist(), strict=True))

    def policy(*state):
        return table[state]

    return -np.array([oracle.value("full", *state, policy) for state in states])


def assert_figures(error, misses):
    expected = error.occupancy @ misses, np.sqrt(error.occupancy @ misses**2)
    assert (error.bias, error.rms) == pytest.approx(expected, rel=1e-5)


def actor_and_critic(model, shown):
    with torch.no_grad():
        shown = torch.as_tensor(shown)
        chances = model.policy.get_distribution(shown).distribution.probs
        return chances.numpy(), model.policy.predict_values(shown).numpy().ravel()


@pytest.mark.parametrize("kind", [PPO, A2C])
def test_an_actors_critic_is_set_against_its_stochastic_policy(kind):
    error = es.critic_error(model := brief(kind))
    chances, values = actor_and_critic(model, error.observations)
    assert_figures(error, values - brute_force(chances, error.observations))
    assert error.optimal_bias is None and error.occupancy[0] == pytest.approx(1 / sum(0.9 ** np.arange(6)))
    assert "rewards (minus costs)" in repr(error) and "discount 0.9" in repr(error)


@pytest.mark.parametrize("kind", [DQN, QRDQN])
def test_q_values_are_set_against_the_greedy_policys_and_the_optimal_ones(kind):
    error = es.critic_error(model := brief(kind), ENV)
    with torch.no_grad():
        seen = torch.as_tensor(error.observations)
        q = (model.q_net(seen) if kind is DQN else model.quantile_net(seen).mean(dim=1)).numpy()
    greedy = np.eye(2)[q.argmax(axis=1)]
    assert_figures(error, q.max(axis=1) - brute_force(greedy, error.observations))
    misses = (greedy * (q - brute_force(None, error.observations))).sum(axis=1)
    assert error.optimal_bias == pytest.approx(error.occupancy @ misses, rel=1e-5)


@pytest.mark.parametrize("normalises", [False, True])
def test_the_scale_and_the_observations_are_those_of_training(normalises):
    envs = es.SB3VecEnv(ENV, 2, reward_scale=0.25)
    model = brief(PPO, envs := VecNormalize(envs) if normalises else envs)
    scale = 0.25 / (np.sqrt(envs.ret_rms.var + envs.epsilon) if normalises else 1)
    for env in (None, ENV):
        error = es.critic_error(model, env)
        shown = envs.normalize_obs(error.observations) if normalises else error.observations
        chances, values = actor_and_critic(model, shown)
        assert error.reward_scale == pytest.approx(scale) and "SB3VecEnv" in repr(error)
        assert_figures(error, values / scale - brute_force(chances, error.observations))


def test_a_loaded_model_says_that_it_knows_no_scale(tmp_path):
    envs = VecNormalize(make_vec_env(ENV))
    (model := brief(PPO, envs)).save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    assert es.critic_error(loaded, envs).bias == pytest.approx(es.critic_error(model).bias)
    brief(PPO).save(tmp_path / "plain")
    assert "taken to be 1" in repr(es.critic_error(PPO.load(tmp_path / "plain"), ENV))


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_run_folder_has_the_error_of_its_run(algo, tmp_path):
    run = es.train(ENV, algo, steps=1200, out=tmp_path / "run")
    error, stored = es.critic_error(run), es.critic_error(tmp_path / "run")
    assert (stored.bias, stored.reward_scale) == pytest.approx((error.bias, error.reward_scale))
    assert error.reward_scale != 1


def test_a_function_takes_one_observation_or_a_batch():
    def policy(seen):
        return [0.3, 0.7]

    truth = es.policy_values(policy, ENV)
    for critic in (lambda seen: 3 - 2 * truth.value(seen), lambda seen: 3 - 2 * float(truth.value([*seen]))):
        error = es.critic_error(critic, ENV, 2, policy=policy)
        assert (error.bias, error.rms) == pytest.approx((1.5, 1.5))
    solution = es.solve(PAPER)
    optimal = es.critic_error(lambda seen: -solution.q_values(seen), PAPER)
    assert (optimal.rms, optimal.optimal_rms) == pytest.approx((0, 0), abs=1e-9)
    with pytest.raises(es.PolicyError, match="needs policy="):
        es.critic_error(lambda seen: 0.0, ENV)
    with pytest.raises(ValueError, match="negate it"):
        es.critic_error(truth.value, ENV, -1, policy=policy)


@pytest.mark.parametrize(
    "critic", [lambda seen: (seen / (1 + np.linalg.norm(seen))) @ [1, 2, 3], lambda seen: seen[1] - seen[2]]
)
def test_a_function_for_one_observation_is_not_misread_on_a_batch(critic):
    error = es.critic_error(critic, ENV, policy=lambda _: [0.5, 0.5])
    assert error.estimates == pytest.approx(list(map(critic, error.observations)))


def test_a_modules_method_and_a_function_of_batches_are_critics():
    class Agent(torch.nn.Linear):
        def get_value(self, seen):
            return 2 * self(seen)

    agent = Agent(3, 1)
    weights, bias = (2 * each.detach().numpy()[0] for each in agent.parameters())
    for critic in (agent.get_value, lambda seen: (seen * weights).sum(axis=1) + bias):
        error = es.critic_error(critic, ENV, policy=lambda _: 1)
        assert error.estimates == pytest.approx(error.observations @ weights + bias, abs=1e-5)


def test_a_normalisers_scale_is_the_one_that_training_left():
    model = brief(A2C, env := gym.wrappers.NormalizeReward(gym.make(ENV)))
    assert es.critic_error(model).reward_scale == pytest.approx(1 / np.sqrt(env.return_rms.var))
    envs = make_vec_env(ENV, 3, seed=0, wrapper_class=gym.wrappers.NormalizeReward)
    with pytest.warns(es.AccuracyWarning, match="their mean is used"):
        es.critic_error(brief(A2C, envs))


def test_a_normaliser_that_is_set_for_evaluation_is_warned_of():
    scale = es.critic_error(model := brief(A2C, envs := VecNormalize(make_vec_env(ENV)))).reward_scale
    envs.training = envs.norm_reward = False
    with pytest.warns(es.AccuracyWarning, match=f"pass reward_scale={scale:.6g}"):
        es.critic_error(model)


def test_a_wrapper_that_changes_rewards_is_warned_of():
    env = gym.wrappers.TransformReward(gym.make(ENV), lambda reward: reward / 10)
    with pytest.warns(es.AccuracyWarning, match="pass reward_scale"):
        es.critic_error(brief(A2C, env))


def test_the_callback_logs_the_error_and_leaves_the_run_alone():
    model, plain = brief(PPO, callback=(callback := es.RegretCallback(every=64, critic=True))), brief(PPO)
    assert np.array_equal(model.policy.parameters_to_vector(), plain.policy.parameters_to_vector())
    assert (
        callback.curve[-1]["critic_bias"] == es.critic_error(model).bias != callback.curve[0]["critic_bias"]
    )
    assert model.logger.name_to_value["eval/critic_rms"] == callback.curve[-1]["critic_rms"]


def test_the_picture_has_the_states_by_their_occupancy():
    error = es.critic_error(lambda seen: seen[..., 0], ENV, policy=lambda _: 1)
    drawn = numbers(ax := es.plots.critic(error))
    assert sum(drawn["occupancy"]) >= 0.999 and drawn["critic_in_rewards"][0] == 0
    assert drawn["true_reward_to_go"][0] == pytest.approx(-es.evaluate(lambda _: 1, ENV).cost)
    areas = ax.collections[0].get_sizes()
    assert areas[1] / areas[0] == pytest.approx(drawn["occupancy"][1] / drawn["occupancy"][0])

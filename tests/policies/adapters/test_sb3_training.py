import gymnasium as gym
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

import encsched_gym as es
from tests.models import ENV, assert_right, by_hand, fresh, trained
from tests.wrappers import NeverTwice, ScaledReward

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_a_model_with_its_env_is_scored_with_its_statistics(normalised):
    model, envs, cost = normalised
    count, evaluation = envs.obs_rms.count, fresh()
    for policy in (model, model.policy):
        for env in (envs, ENV, gym.make(ENV), evaluation):
            assert "VecNormalize" in assert_right(policy, env, cost).wrappers
    assert envs.obs_rms.count == count and envs.training and evaluation.obs_rms.count < 1
    other = gym.make(ENV, eve_rate=0.9)
    assert_right(model, other, by_hand(model, envs.normalize_obs, other))


def test_the_callback_with_a_fresh_evaluation_env():
    envs, callback = VecNormalize(make_vec_env(ENV, 2, seed=0)), es.RegretCallback(fresh(), every=100)
    model = trained(PPO, envs, callback)
    assert callback.curve[-1]["regret"] == pytest.approx(
        by_hand(model, envs.normalize_obs) - es.solve("balanced").cost
    )
    twin = trained(PPO, VecNormalize(make_vec_env(ENV, 2, seed=0)))
    assert all(map(torch.equal, model.policy.parameters(), twin.policy.parameters()))


@pytest.mark.parametrize("wrap", [lambda envs: envs, VecNormalize])
def test_a_model_whose_training_env_is_closed(wrap):
    envs = wrap(SubprocVecEnv([lambda: gym.make(ENV)] * 2, start_method="fork"))
    model = trained(PPO, envs)
    cost = by_hand(model, getattr(envs, "normalize_obs", lambda seen: seen))
    assert_right(model, ENV, cost)
    envs.close()
    with pytest.warns(es.AccuracyWarning, match="closed"):
        assert es.evaluate(model, ENV).cost == pytest.approx(cost)


def test_an_action_wrapper_in_a_closed_training_env_is_not_lost_in_silence():
    def flipped():
        return gym.wrappers.TransformAction(gym.make(ENV), lambda action: 1 - action, None)

    model = trained(PPO, envs := SubprocVecEnv([flipped] * 2, start_method="fork"))
    cost = es.evaluate(lambda obs: 1 - model.predict(obs, deterministic=True)[0], ENV).cost
    assert_right(model, ENV, cost)
    envs.close()
    assert_right(model, flipped(), cost)
    for env in (ENV, gym.make(ENV), ScaledReward(gym.make(ENV))):
        with pytest.warns(es.AccuracyWarning, match="any wrapper there was left out"):
            assert not es.evaluate(model, env).exact


def test_the_wrappers_of_training_come_along():
    halved = gym.wrappers.TransformObservation(gym.make(ENV, max_episode_steps=5), lambda o: o / 2, None)
    model = trained(PPO, halved)
    assert assert_right(model, ENV, by_hand(model, lambda seen: seen / 2)).wrappers == (
        "TransformObservation",
    )

    model = trained(PPO, NeverTwice(gym.make(ENV)))

    def act(obs, last):
        return (action := 0 if last else int(model.predict(obs, deterministic=True)[0])), action

    result = es.evaluate(model, ENV, episodes=500)
    assert not result.exact and "NeverTwice" in result.wrappers
    assert result.cost == pytest.approx(es.evaluate(es.MemoryPolicy(act, 0), ENV).cost, abs=4 * result.stderr)
    with pytest.raises(es.PolicyError, match="cannot be carried over"):
        es.evaluate(model, gym.make(ENV, eve_rate=0.9))


class Halved(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / 2


class Flipped(gym.ActionWrapper):
    def action(self, action):
        return 1 - action


@pytest.mark.parametrize(
    ("in_training", "in_scoring"),
    [
        (lambda env: gym.wrappers.TransformObservation(env, lambda seen: seen / 2, None), Halved),
        (lambda env: gym.wrappers.TransformAction(env, lambda action: 1 - action, None), Flipped),
    ],
)
def test_a_wrapper_of_training_is_not_repeated_in_silence(in_training, in_scoring):
    model = trained(PPO, in_training(gym.make(ENV)))
    with pytest.warns(es.AccuracyWarning, match=f"on top of this env's \\['{in_scoring.__name__}'\\]"):
        assert not es.evaluate(model, in_scoring(gym.make(ENV))).exact


def test_a_wrapper_of_training_is_added_to_one_with_another_job():
    model = trained(PPO, Halved(gym.make(ENV)))
    cost = es.evaluate(lambda obs: 1 - model.predict(obs / 2, deterministic=True)[0], ENV).cost
    result = es.evaluate(model, Flipped(gym.make(ENV)))
    assert result.exact and result.cost == pytest.approx(cost)
    assert "['Halved'] of the model's training env was applied" in result.notes[0]

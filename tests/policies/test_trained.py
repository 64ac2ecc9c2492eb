"""Stable-Baselines3 models in the forms in which people keep them."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import encsched_gym as es
from tests.wrappers import NeverTwice

ENV = "EncSched/Balanced-Full-v0"
pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def trained(kind, envs, callback=None):
    """Briefly, and then with large weights, so that its actions depend on the scale of its inputs."""
    options = {"n_steps": 64, "n_epochs": 1} if kind is PPO else {"buffer_size": 500, "learning_starts": 500}
    options["policy_kwargs"] = {"activation_fn": torch.nn.Tanh}
    model = kind("MlpPolicy", envs, seed=0, **options)
    generator = torch.Generator().manual_seed(4)
    for name, weights in model.policy.named_parameters():
        weights.data.normal_(0, 0.02 if "bias" in name else 0.5, generator=generator)
    return model.learn(256, callback)


def by_hand(model, show=lambda seen: seen, env=ENV):
    return es.evaluate(
        es.BatchedPolicy(lambda seen: model.predict(show(seen), deterministic=True)[0]), env
    ).cost


def assert_right(model, env, cost):
    result = es.evaluate(model, env)
    assert result.exact and result.cost == pytest.approx(cost)
    return result


def reloaded(model, folder, **options):
    model.save(folder / "model")
    return type(model).load(folder / "model", **options)


def fresh():
    return VecNormalize(make_vec_env(ENV), training=False)


@pytest.fixture(params=[PPO, DQN])
def normalised(request):
    envs = VecNormalize(make_vec_env(ENV, 2, seed=0))
    model = trained(request.param, envs)
    cost = by_hand(model, envs.normalize_obs)
    assert abs(cost - by_hand(model)) > 0.1
    return model, envs, cost


def test_a_model_with_its_env_is_scored_with_its_statistics(normalised):
    model, envs, cost = normalised
    count, evaluation = envs.obs_rms.count, fresh()
    for policy in (model, model.policy):
        for env in (envs, ENV, gym.make(ENV), evaluation):
            assert "VecNormalize" in assert_right(policy, env, cost).wrappers
    assert envs.obs_rms.count == count and envs.training and evaluation.obs_rms.count < 1
    other = gym.make(ENV, eve_rate=0.9)
    assert_right(model, other, by_hand(model, envs.normalize_obs, other))


def test_a_loaded_model_needs_its_statistics(normalised, tmp_path):
    model, envs, cost = normalised
    envs.save(tmp_path / "statistics")
    kept = VecNormalize.load(tmp_path / "statistics", make_vec_env(ENV))
    loaded = reloaded(model, tmp_path)
    assert_right(loaded, kept, cost)
    assert_right(reloaded(model, tmp_path, env=kept), ENV, cost)
    for policy, env in (
        (loaded, ENV),
        (loaded.policy, ENV),
        (loaded, fresh()),
        (reloaded(model, tmp_path, env=fresh()), ENV),
        (reloaded(model, tmp_path, env=gym.make(ENV), force_reset=False), ENV),
    ):
        with pytest.raises(es.PolicyError, match=r"VecNormalize\.load"):
            es.evaluate(policy, env)


def test_where_the_evidence_cannot_decide_it_warns(normalised, tmp_path):
    model, _, _ = normalised
    model.policy.save(tmp_path / "network")
    stepped = VecNormalize(make_vec_env(ENV, seed=0))
    stepped.reset()
    for _ in range(300):
        stepped.step(np.ones(1, int))
    for policy, env in (
        (reloaded(model, tmp_path, env=gym.make(ENV)), ENV),
        (type(model.policy).load(tmp_path / "network"), ENV),
        (reloaded(model, tmp_path), stepped),
        (lambda obs: 0, fresh()),
    ):
        with pytest.warns(es.AccuracyWarning, match="VecNormalize") as caught:
            notes = es.evaluate(policy, env).notes
        assert str(caught[0].message) in notes
    with pytest.warns(es.AccuracyWarning):
        assert not es.evaluate(reloaded(model, tmp_path), stepped).exact


def test_a_checkpoint_fits_the_statistics_saved_with_it(tmp_path):
    callback = CheckpointCallback(100, tmp_path, save_vecnormalize=True)
    trained(PPO, VecNormalize(make_vec_env(ENV, 2, seed=0)), callback)
    model = PPO.load(tmp_path / "rl_model_200_steps")
    envs = VecNormalize.load(tmp_path / "rl_model_vecnormalize_200_steps.pkl", make_vec_env(ENV))
    assert_right(model, envs, by_hand(model, envs.normalize_obs))


def test_the_callback_with_a_fresh_evaluation_env():
    envs, callback = VecNormalize(make_vec_env(ENV, 2, seed=0)), es.RegretCallback(fresh(), every=100)
    model = trained(PPO, envs, callback)
    assert callback.curve[-1]["regret"] == pytest.approx(
        by_hand(model, envs.normalize_obs) - es.solve("balanced").cost
    )
    twin = trained(PPO, VecNormalize(make_vec_env(ENV, 2, seed=0)))
    assert all(map(torch.equal, model.policy.parameters(), twin.policy.parameters()))


@pytest.mark.parametrize("kind", [PPO, DQN, QRDQN])
@pytest.mark.parametrize("wrap", [lambda envs: envs, lambda envs: VecNormalize(envs, norm_obs=False)])
def test_models_that_saw_raw_observations_just_load(kind, wrap, tmp_path):
    model = trained(kind, wrap(make_vec_env(ENV, 2, seed=0)))
    for policy in (model, model.policy, reloaded(model, tmp_path)):
        assert not assert_right(policy, ENV, by_hand(model)).notes


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_stacked_frames(kind, tmp_path):
    stacked = VecFrameStack(make_vec_env(ENV, seed=0), 2)
    model = trained(kind, stacked)
    remembering = es.MemoryPolicy(
        lambda seen, last: (model.predict(np.hstack([last, seen]), deterministic=True)[0], seen),
        np.zeros(3),
        batched=True,
    )
    for policy, env in ((model, ENV), (reloaded(model, tmp_path), stacked)):
        assert_right(policy, env, es.evaluate(remembering, ENV).cost)
    with pytest.raises(es.PolicyError, match="VecNormalize"):
        es.evaluate(reloaded(trained(kind, VecNormalize(stacked)), tmp_path), stacked)


@pytest.mark.parametrize("wrap", [lambda envs: envs, VecNormalize, lambda envs: VecFrameStack(envs, 2)])
def test_a_model_from_another_view_is_refused(wrap, tmp_path):
    model, hidden = trained(PPO, wrap(make_vec_env(ENV))), "EncSched/Balanced-Hidden-v0"
    for policy, env in ((model, hidden), (reloaded(model, tmp_path), wrap(make_vec_env(hidden)))):
        with pytest.raises(es.PolicyError, match="hidden view"):
            es.evaluate(policy, env)


@pytest.mark.parametrize("wrap", [lambda envs: envs, VecNormalize])
def test_a_model_whose_training_env_is_closed(wrap):
    envs = wrap(SubprocVecEnv([lambda: gym.make(ENV)] * 2, start_method="fork"))
    model = trained(PPO, envs)
    cost = by_hand(model, getattr(envs, "normalize_obs", lambda seen: seen))
    assert_right(model, ENV, cost)
    envs.close()
    assert_right(model, ENV, cost)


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

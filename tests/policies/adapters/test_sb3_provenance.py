import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import QRDQN
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import encsched_gym as es
from tests.models import ENV, assert_right, by_hand, fresh, trained

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def reloaded(model, folder, **options):
    model.save(folder / "model")
    return type(model).load(folder / "model", **options)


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

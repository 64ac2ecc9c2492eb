import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as w
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    VecFrameStack,
    VecNormalize,
)

import encsched_gym as es
from tests.wrappers import BALANCED, ScaledReward, assert_exact, cost_of, rule

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_gymnasiums_vector_wrappers(mode):
    cost, envs = cost_of(rule, BALANCED), gym.make_vec(BALANCED, 3, mode)
    assert_exact(es.evaluate(rule, w.vector.FlattenObservation(envs)), cost)
    assert_exact(es.evaluate(lambda o: rule(-o), w.vector.TransformObservation(envs, lambda o: -o)), cost)
    assert_exact(es.evaluate(lambda o: 1 - rule(o), w.vector.TransformAction(envs, lambda a: 1 - a)), cost)
    normal = w.vector.RecordEpisodeStatistics(inner := w.vector.NormalizeObservation(envs))
    normal.reset(seed=0)
    for _ in range(30):
        normal.step(np.ones(3, int))
    mean, scale = inner.obs_rms.mean.copy(), np.sqrt(inner.obs_rms.var + 1e-8)
    assert_exact(es.evaluate(lambda o: rule(np.rint(o * scale + mean)), normal), cost)
    assert np.array_equal(inner.obs_rms.mean, mean) and inner.update_running_mean
    centred = w.vector.TransformObservation(envs, lambda o: o - o.mean(axis=0))
    assert not es.evaluate(rule, centred, episodes=30).exact


def test_wrappers_that_need_no_rollouts():
    cost = cost_of(rule, BALANCED)
    assert_exact(es.evaluate(rule, ScaledReward(gym.make(BALANCED))), cost, ran="ScaledReward")
    negated = w.TransformObservation(gym.make(BALANCED), lambda o: -o, None)
    for env, policy in (
        (w.NormalizeReward(w.ClipReward(negated, -1, 1)), lambda o: rule(-o)),
        (w.FrameStackObservation(gym.make(BALANCED), 2), lambda o: rule(o[1]) * (o[0, 0] < o[1, 0])),
        (w.TransformAction(gym.make(BALANCED), lambda a: 1 - a, None), lambda o: 1 - rule(o)),
        (VecFrameStack(es.SB3VecEnv(BALANCED, 3), 2), lambda o: rule(o[3:])),
        (VecNormalize(make_vec_env(BALANCED, 2), norm_obs=False), rule),
    ):
        assert_exact(es.evaluate(policy, env), cost)


@pytest.mark.skipif(np.__version__.startswith("2.0."), reason="Gymnasium's wrapper needs NumPy 2.1")
@pytest.mark.parametrize(
    "make",
    [lambda: w.NumpyToTorch(gym.make(BALANCED)), lambda: w.vector.NumpyToTorch(gym.make_vec(BALANCED, 3))],
)
def test_numpy_to_torch(make):
    layer = torch.nn.Linear(3, 2)
    layer.weight.data, layer.bias.data = torch.tensor([[0.0, 1, 0], [0, 0, 1]]), torch.tensor([0.5, 0])
    for policy in (
        layer,
        lambda obs: layer(obs).argmax(),
        es.BatchedPolicy(lambda obs: layer(obs).argmax(dim=1)),
    ):
        assert_exact(es.evaluate(policy, make()), cost_of(rule, BALANCED))

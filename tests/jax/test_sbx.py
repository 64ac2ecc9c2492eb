"""Scores SBX's models beside answers from their public `predict`."""

import gymnasium as gym
import jax
import numpy as np
import pytest
import sbx

import encsched_gym as es
from tests.models import ENV

DRAWS = 4000


def with_large_weights(state):
    leaves, tree = jax.tree.flatten(state.params)
    rng = np.random.default_rng(3)
    return state.replace(params=jax.tree.unflatten(tree, [0.3 * rng.normal(size=x.shape) for x in leaves]))


def sampled(model, env, episodes=DRAWS):
    """The mean cost of plain episodes, and its standard error."""
    envs, costs = gym.make_vec(env, episodes), 0
    seen, is_over = envs.reset(seed=0)[0], False
    while not is_over:
        seen, rewards, ended, _, _ = envs.step(model.predict(seen, deterministic=False)[0])
        costs, is_over = costs - rewards, ended.all()
    return costs.mean(), costs.std() / np.sqrt(episodes)


def padded(model):
    def act(seen):
        return model.predict(np.resize(seen, (256, 3)), deterministic=True)[0][: len(seen)]

    return es.BatchedPolicy(act)


@pytest.mark.parametrize("env", [ENV, "EncSched/Trio-Full-v0"])
def test_ppo(env):
    ppo = sbx.PPO("MlpPolicy", gym.make(env), seed=0)
    ppo.policy.actor_state = with_large_weights(ppo.policy.actor_state)
    key, result = ppo.policy.key, es.evaluate(ppo, env, deterministic=False)
    assert result.exact and not result.notes and ppo.policy.key is key
    cost, stderr = sampled(ppo, env)
    assert result.cost == pytest.approx(cost, abs=4 * stderr)
    if env == ENV:
        greedy = es.evaluate(ppo, env)
        assert greedy.exact and greedy.cost == pytest.approx(es.evaluate(padded(ppo), env).cost)
        assert abs(greedy.cost - result.cost) > 0.01


def test_dqn():
    dqn = sbx.DQN("MlpPolicy", gym.make(ENV), seed=0, buffer_size=10)
    dqn.policy.qf_state, dqn.exploration_rate = with_large_weights(dqn.policy.qf_state), 0.3
    assert es.evaluate(dqn, ENV).cost == pytest.approx(es.evaluate(padded(dqn), ENV).cost)
    exploring = es.BatchedPolicy(lambda seen: 0.7 * np.eye(2)[padded(dqn).function(seen)] + 0.15)
    assert es.evaluate(dqn, ENV, deterministic=False).cost == pytest.approx(es.evaluate(exploring, ENV).cost)

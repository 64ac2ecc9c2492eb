import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as w
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
)

import encsched_gym as es
from tests.wrappers import (
    ALWAYS,
    BALANCED,
    BUDGET,
    FEW,
    LAYERS,
    PAPER,
    Delayed,
    NeverTwice,
    PreviousAction,
    Rescue,
    Slips,
    always,
    assert_estimates,
    assert_exact,
    cost_of,
    rolled_out,
)

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def with_elapsed_steps(env):
    limit = w.TimeLimit(env, 6)
    return w.TransformObservation(limit, lambda obs: np.append(obs, limit._elapsed_steps), None)


def test_no_two_encryptions_in_a_row():
    result = es.evaluate(always, NeverTwice(gym.make(PAPER)))
    assert_estimates(result, cost_of(lambda obs: obs[0] % 2 == 0))
    assert result.cost == pytest.approx(12.85, abs=0.4) and result.wrappers == ("NeverTwice",)


def test_delayed_actions_after_some_use():
    env = Delayed(gym.make(PAPER))
    env.reset(seed=0)
    env.step(1)
    assert_estimates(es.evaluate(always, env), ALWAYS)
    assert_estimates(es.evaluate(lambda _: 0, env), 0)
    assert env.pending == 1


def test_an_observation_of_a_time_limits_counter():
    result = es.evaluate(lambda obs: int(obs[3] < 3), with_elapsed_steps(gym.make(PAPER)))
    assert_estimates(result, cost_of(lambda obs: obs[0] < 3))
    assert result.cost == pytest.approx(10.63, abs=0.3)


def test_lambdas_that_read_the_masks():
    base = gym.make(BUDGET)
    cost = cost_of(lambda obs: obs[0] >= 2 and obs[3] >= 1, BUDGET)
    env = w.TransformObservation(base, lambda obs: np.append(obs, base.action_masks()), None)
    seen = set()

    def policy(obs):
        seen.add(obs[-1])
        return int(obs[0] >= 2 and obs[-1])

    assert_estimates(es.evaluate(policy, env, **FEW), cost)
    assert seen == {0, 1}


def test_a_policy_that_reads_the_env():
    env = w.TimeLimit(gym.make(PAPER), 6)
    assert_estimates(
        es.evaluate(lambda _: int((env._elapsed_steps or 0) < 3), env), cost_of(lambda o: o[0] < 3)
    )
    assert_exact(es.evaluate(lambda _: env.action_space.n - 1, env), ALWAYS)


def test_a_rendered_observation():
    env = w.AddRenderObservation(gym.make(PAPER, render_mode="rgb_array"), render_only=False)
    result = es.evaluate(lambda obs: int(obs["pixels"][28, 175].sum() > 600), env, episodes=100)
    assert_estimates(result, cost_of(lambda obs: obs[0] == 0))  # the step's bar is still empty


def test_a_previous_action():
    result = es.evaluate(lambda obs: 1 - int(obs[0]), PreviousAction(gym.make(PAPER)))
    assert_estimates(result, cost_of(lambda obs: obs[0] % 2 == 0))


@pytest.mark.parametrize("age", [3, 8, 11])
def test_a_wrapper_that_steps_in_only_at_rare_ages(age):
    env = Rescue(gym.make(BALANCED, bob_factor=0.9, bob_rate=0.9), age)
    assert_estimates(es.evaluate(always, env, **FEW), cost_of(lambda obs: obs[1] < age, env.unwrapped))


@pytest.mark.parametrize(
    "draw", [None, random.random, np.random.default_rng(0).random, lambda: torch.rand(1)]
)
def test_a_wrapper_that_is_very_rarely_random(draw):
    result = es.evaluate(always, Slips(gym.make(PAPER), 1e-7, draw), episodes=50)
    assert not result.exact and "draws random numbers" in result.notes[0]


class Masked(gym.Wrapper):
    def action_masks(self):
        return np.array([True, False])


class Inherits(Masked):
    pass


@pytest.fixture(scope="module")
def eager():
    """A model that encrypts whenever its masks allow."""
    model = MaskablePPO("MlpPolicy", gym.make(PAPER))
    model.policy.action_net.bias.data = torch.tensor([-9.0, 9.0])
    model.env = None
    return model


def test_masks_of_wrappers(eager):
    assert_exact(es.evaluate(eager, ActionMasker(gym.make(PAPER), lambda env: env.action_masks())), ALWAYS)
    assert_exact(es.evaluate(always, Inherits(gym.make(PAPER))), ALWAYS)
    assert_estimates(es.evaluate(eager, Inherits(gym.make(PAPER))), 0)
    early = ActionMasker(
        w.TimeLimit(gym.make(PAPER), 6), lambda env: np.array([True, env._elapsed_steps < 3])
    )
    for env in (early, DummyVecEnv([lambda: early]), gym.vector.SyncVectorEnv([lambda: early])):
        assert_estimates(es.evaluate(eager, env, **FEW), cost_of(lambda obs: obs[0] < 3))


FUNCTIONS = {"scaled reward", "flip", "swap", "halve", "sum of two", "statistics", "limit"}


@pytest.mark.parametrize("seed", range(30))
def test_random_stacks_against_real_rollouts(seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(sorted(FUNCTIONS if seed % 3 == 0 else LAYERS), rng.integers(1, 4))
    table, env_id = rng.integers(2, size=(3, 3, 3)), f"EncSched/Balanced-{rng.choice(['Full', 'Hidden'])}-v0"

    def wrap(env):
        for name in names:
            env = LAYERS[name](env)
        return env

    def policy(obs):
        return table[tuple(obs.astype(int) % 3)]

    result = es.evaluate(policy, wrap(gym.make(env_id, horizon=6)), **FEW)
    cost, stderr = rolled_out(policy, wrap, env_id, horizon=6)
    assert result.cost == pytest.approx(cost, abs=4 * np.hypot(stderr, result.stderr) + 1e-9), names
    assert result.exact == (set(names) <= FUNCTIONS), names

"""Wrappers as users write them, and the plain rollouts that a score through them must agree with."""

import threading
from contextlib import contextmanager

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as w
from stable_baselines3.common.vec_env import (
    SubprocVecEnv,
)

import encsched_gym as es


class NeverTwice(gym.ActionWrapper):
    last = 0

    def reset(self, **options):
        self.last = 0
        return super().reset(**options)

    def action(self, action):
        self.last = 0 if self.last else int(action)
        return self.last


class Delayed(gym.ActionWrapper):
    """Nothing clears the pending action between episodes."""

    pending = 0

    def action(self, action):
        due, self.pending = self.pending, action
        return due


class PreviousAction(gym.Wrapper):
    """Shows it in place of the step."""

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return np.append(np.float32(0), observation[1:]), info

    def step(self, action):
        observation, *rest = self.env.step(action)
        return np.append(np.float32(action), observation[1:]), *rest


class ScaledReward(gym.Wrapper):
    steps = 0

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        self.steps += 1
        return observation, reward / 100, *rest


class Rescue(gym.Wrapper):
    """Sends plain once Bob's estimate is `age` steps old."""

    def __init__(self, env, age):
        super().__init__(env)
        self.age = age

    def reset(self, **options):
        self.seen, info = self.env.reset(**options)
        return self.seen, info

    def step(self, action):
        self.seen, *rest = self.env.step(0 if self.seen[1] >= self.age else action)
        return self.seen, *rest


class Slips(gym.ActionWrapper):
    def __init__(self, env, chance, draw=None):
        super().__init__(env)
        self.chance, self.draw = chance, draw

    def action(self, action):
        return 1 - action if (self.draw or self.np_random.random)() < self.chance else action


class Meter(gym.Wrapper):
    """Adds up the costs at the base env, whatever lies outside it."""

    total = 0.0

    def step(self, action):
        outcome = self.env.step(action)
        self.total -= outcome[1]
        return outcome


LAYERS = {
    "never twice": NeverTwice,
    "delayed": Delayed,
    "previous action": PreviousAction,
    "scaled reward": ScaledReward,
    "rescue": lambda env: Rescue(env, 2),
    "slips": lambda env: Slips(env, 0.2),
    "sticky": lambda env: w.StickyAction(env, 0.4),
    "repeat": lambda env: w.MaxAndSkipObservation(env, 2),
    "late": lambda env: w.DelayObservation(env, 1),
    "flip": lambda env: w.TransformAction(env, lambda a: 1 - a, None),
    "swap": lambda env: w.TransformObservation(env, lambda o: o[..., [0, 2, 1]], None),
    "halve": lambda env: w.TransformObservation(env, lambda o: o // 2, None),
    "sum of two": lambda env: w.TransformObservation(
        w.FrameStackObservation(env, 2), lambda o: o.sum(axis=0), env.observation_space
    ),
    "statistics": w.NormalizeReward,
    "limit": lambda env: w.TimeLimit(env, 50),
}


def rolled_out(policy, wrap, env_id, episodes=1500, **keywords):
    """The mean cost of plain episodes in `wrap(env)`, and its standard error."""
    meter = Meter(gym.make(env_id, **keywords))
    env, costs = wrap(meter), []
    env.reset(seed=0)
    for _ in range(episodes):
        meter.total, done = 0.0, False
        observation, _ = env.reset()
        while not done:
            observation, _, terminated, truncated, _ = env.step(policy(observation))
            done = terminated or truncated
        costs.append(meter.total)
    return np.mean(costs), np.std(costs) / np.sqrt(episodes)


PAPER, BALANCED, BUDGET = (f"EncSched/{name}-Full-v0" for name in ("Paper", "Balanced", "Budget"))


ALWAYS = -12.056159


FEW = {"episodes": 400}


def always(_):
    return 1


def rule(obs):
    return int(obs[1] < obs[2])


def assert_estimates(result, cost):
    assert not result.exact and "rollouts" in result.notes[0]
    assert 0 < result.stderr < 0.1 * max(abs(cost), 10)
    assert result.cost == pytest.approx(cost, abs=4 * result.stderr)


def assert_exact(result, cost, ran=None):
    """`ran` names a wrapper with its own `step` or `reset`."""
    assert result.exact and result.cost == pytest.approx(cost)
    assert [f"skip=[{ran}]" in note for note in result.notes] == ([True] if ran else [])


@contextmanager
def idle_thread():
    """As a notebook's kernel or TensorBoard's writer has."""
    stop = threading.Event()
    (thread := threading.Thread(target=stop.wait)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def cost_of(policy, env=PAPER):
    return es.evaluate(policy, env).cost


def subprocesses(*makers):
    return SubprocVecEnv(list(makers), start_method="fork")

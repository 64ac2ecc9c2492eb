"""Your own agent in one file: REINFORCE with a linear softmax policy, in NumPy.

A study names it as "reinforce:train". Run this file to train and score it once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import encsched_gym as es

COPIES = 256


def train(
    make_env: Any, seed: int, steps: int, checkpoint: Callable[[Any], None] | None = None, rate: float = 1.0
) -> es.BatchedPolicy:
    """`checkpoint` is optional: an agent that calls it gets a regret curve. A study can set `rate`."""
    envs, generator = make_env.vector(COPIES), np.random.default_rng([seed, 1])
    length = make_env.problem.horizon or 200
    weights = np.zeros((len(make_env.observation_names) + 1, envs.single_action_space.n))

    def features(observations: np.ndarray) -> np.ndarray:
        return np.column_stack([np.log1p(observations) - 1, np.ones(len(observations))])

    greedy = es.BatchedPolicy(lambda observations: (features(observations) @ weights).argmax(axis=1))
    envs.reset(seed=seed)
    for _ in range(steps // (COPIES * length)):
        if checkpoint is not None:
            checkpoint(greedy)
        observations, _ = envs.reset()
        slopes, rewards = [], []
        for _ in range(length):
            logits = features(observations) @ weights
            odds = np.exp(logits - logits.max(axis=1, keepdims=True))
            actions = (logits + generator.gumbel(size=logits.shape)).argmax(axis=1)
            surprise = np.eye(weights.shape[1])[actions] - odds / odds.sum(axis=1, keepdims=True)
            slopes.append(features(observations)[:, :, None] * surprise[:, None])
            observations, reward, *_ = envs.step(actions)
            rewards.append(reward)
        to_go = np.cumsum(rewards[::-1], axis=0)[::-1]
        advantage = (to_go - to_go.mean(axis=1, keepdims=True)) / (to_go.std() + 1e-12)
        weights += rate * np.einsum("tn,tnfa->fa", advantage, np.array(slopes)) / (COPIES * np.sqrt(length))
    return greedy


if __name__ == "__main__":
    env_id = "EncSched/Balanced-Full-v0"
    print(es.compare({"reinforce": train(es.EnvFactory(env_id), seed=0, steps=500_000)}, env_id))

"""A seed gives the trajectory that it gave when an id was released. A change here needs a new -vN.

Observations are pinned to the bit, and rewards to round-off. Never regenerate seeded.json; add to it.
"""

import hashlib
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import encsched_gym as es

PINNED = Path(__file__).with_name("seeded.json")
STEPS, COPIES = 420, 5
EVERY_OPTION = {
    "bob_rate": {"transition": [[0.7, 0.3], [0.25, 0.75]], "rates": [0.1, 0.9]},
    "eve_rate": {"transition": [[0.5, 0.3, 0.2], [0.1, 0.8, 0.1], [0.3, 0.3, 0.4]], "rates": [0.2, 0.9, 0.6]},
    "actions": [
        {"name": "plain", "bob_factor": 1, "eve_factor": 1},
        {"name": "encrypt", "bob_factor": 0.65, "eve_factor": 0.4, "cost": 2, "energy": 1},
        {"name": "low", "bob_factor": 0.3, "eve_factor": 0.4, "cost": 0.5, "energy": 0.3},
    ],
    "budget": 4.1,
}
CHANGES = {"plain": {}, "sampled": {"reward": "sampled"}, "every option": EVERY_OPTION}
CHANGES["channels"] = {key: EVERY_OPTION[key] for key in ("bob_rate", "eve_rate")}


def single(env_id, keywords, actions):
    env = gym.make(env_id, **keywords)
    yield env.reset(seed=7)[0], 0, False
    for action in actions[:, 0]:
        observation, reward, terminated, truncated, _ = env.step(action)
        yield observation, reward, [terminated, truncated]
        if terminated or truncated:
            yield env.reset()[0], 0, False


def vector(env_id, keywords, actions, mode):
    envs = gym.make_vec(env_id, COPIES, autoreset_mode=mode, **keywords)
    yield envs.reset(seed=7)[0], 0, False
    for step, row in enumerate(actions):
        observations, rewards, terminated, truncated, _ = envs.step(row)
        yield observations, rewards, [terminated, truncated]
        mask = (terminated | truncated) & (mode is AutoresetMode.DISABLED)
        if step == 3:  # so that the copies are out of step
            mask[1] = True
        if mask.any():
            yield envs.reset(options={"reset_mask": mask})[0], 0, False


def sb3(env_id, keywords, actions):
    envs = es.SB3VecEnv(env_id, COPIES, **keywords)
    envs.seed(7)
    yield envs.reset(), 0, False
    for row in actions:
        yield envs.step(row)[:3]


def fingerprints(env_id, keywords):
    env = gym.make(env_id, **keywords)
    choices, shape = env.unwrapped.settings.dynamics.actions, (STEPS, COPIES, *env.action_space.shape)
    actions = (np.arange(np.prod(shape)) ** 2 // 7 % choices).reshape(shape)
    runs = [single(env_id, keywords, actions), sb3(env_id, keywords, actions)]
    runs += [vector(env_id, keywords, actions, mode) for mode in AutoresetMode]
    digest, totals = hashlib.sha256(), []
    for run in runs:
        observations, rewards, ends = zip(*run, strict=True)
        digest.update(np.array(observations).tobytes() + np.hstack([np.ravel(end) for end in ends]).tobytes())
        rewards = np.hstack(rewards).astype(float)
        totals.append(float(np.arcsinh(rewards) @ (2 + np.sin(np.arange(len(rewards))))))
    return digest.hexdigest()[:16], totals


@pytest.mark.parametrize("case", json.loads(PINNED.read_text()).items(), ids=lambda case: case[0])
def test_a_seed_gives_the_released_trajectory(case):
    (env_id, change), (digest, totals) = case[0].split(" ", 1), case[1]
    found_digest, found = fingerprints(env_id, CHANGES[change])
    assert found_digest == digest
    assert found == pytest.approx(totals, rel=1e-11, abs=1e-9)

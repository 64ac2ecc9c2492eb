"""PPO on one parameter, for `Scarce-Belief`. It was made for that env, and shows that it can be learned.

Four members cannot tell a network how seven parameters matter, so it fits all seven by chance. This one sees
only `A`, which decides how fast the errors grow, beside the state. It keeps to the suites' rules.

A study names it as "scarce_ppo:train".
"""

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

import encsched_gym as es

COPIES, ROLLOUT = 256, 20


class OnlyA(VecEnvWrapper):
    """Shows the step, Bob's age, Eve's expected age and `A`, each at a size of about 1."""

    def __init__(self, envs: VecEnv, names: tuple[str, ...]) -> None:
        super().__init__(envs, Box(-np.inf, np.inf, (4,), np.float32))
        self.beliefs = [index for index, name in enumerate(names) if name.startswith("belief_")]
        self.column_of_a = names.index("A")

    def features(self, seen: np.ndarray) -> np.ndarray:
        eve_age = seen[:, self.beliefs] @ np.arange(len(self.beliefs))
        columns = [
            seen[:, 0] / 5 - 1,
            seen[:, 1] / 3 - 1,
            eve_age / 3 - 1,
            10 * (seen[:, self.column_of_a] - 1),
        ]
        return np.stack(columns, axis=1).astype(np.float32)

    def reset(self) -> np.ndarray:
        return self.features(self.venv.reset())

    def step_wait(self) -> tuple:
        seen, rewards, ended, infos = self.venv.step_wait()
        return self.features(seen), rewards, ended, infos


def train(make_env: es.EnvFactory, seed: int, steps: int) -> tuple[PPO, VecEnv]:
    envs = OnlyA(make_env.sb3(COPIES, 0.2 * make_env.reward_scale), make_env.observation_names)
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=lambda remaining: 6e-3 * remaining,
        n_steps=ROLLOUT,
        batch_size=1024,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.9,
        ent_coef=0.02,
        policy_kwargs={"activation_fn": torch.nn.ReLU},
        seed=seed,
    )
    return model.learn(steps - steps % (COPIES * ROLLOUT)), envs

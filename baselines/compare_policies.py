"""A hand-written policy beside the baselines: python baselines/compare_policies.py [FULL_VIEW_ENV_ID]"""

import sys

import gymnasium as gym
import numpy as np

import encsched_gym as es

if __name__ == "__main__":
    env = gym.make(sys.argv[1] if len(sys.argv) > 1 else "EncSched/Balanced-Full-v0")
    bob, eve = (env.unwrapped.observation_names.index(name) for name in ("bob_age", "eve_age"))

    def keep_the_lead(observation: np.ndarray) -> int:
        """Encrypt unless Bob's estimate is older than Eve's."""
        return int(observation[bob] <= observation[eve])

    print(es.compare({"keep the lead": keep_the_lead}, env))

"""Speed as ratios beside a peer, in one run: python benchmarks/speed.py [ROW ...]

Each figure is the best of several repeats, after a warm-up that loads and compiles.
"""

import subprocess
import sys
import time
import timeit
import warnings
from collections.abc import Callable

import gymnasium as gym
import numpy as np

import encsched_gym as es
from encsched_gym.tables import text_table

ENV = "EncSched/Balanced-Full-v0"
Work = Callable[[], object]


def race(ours: Work, peer: Work, repeats: int = 5, per: int = 1) -> tuple[float, float]:
    """The two take turns, so that a change in the machine's load meets both."""
    times = [[timeit.timeit(work, number=1) for work in (ours, peer)] for _ in range(repeats + 1)]
    return tuple(np.min(times[1:], axis=0) / per)


def step() -> tuple[float, float]:
    def stepping(env_id: str) -> Work:
        env = gym.make(env_id)
        env.reset(seed=0)
        actions = np.random.default_rng(0).integers(env.action_space.n, size=50_000).tolist()

        def work() -> None:
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if terminated or truncated:
                    env.reset()

        return work

    return race(stepping(ENV), stepping("FrozenLake-v1"), per=50_000)


def vector() -> tuple[float, float]:
    def stepping(env_id: str) -> Work:
        envs = gym.make_vec(env_id, 4096, vectorization_mode="vector_entry_point")
        envs.reset(seed=0)
        actions = np.random.default_rng(0).integers(2, size=(520, 4096))

        def work() -> None:
            for row in actions:
                envs.step(row)

        return work

    return race(stepping(ENV), stepping("CartPole-v1"), 15, per=520)


def solve() -> tuple[float, float]:
    from quantecon.markov import DiscreteDP, backward_induction

    problem = es.task("long").replace(horizon=500)
    mdp = es.to_mdp(problem)
    with warnings.catch_warnings(action="ignore"):  # about the discount of 1
        peer = DiscreteDP(-mdp.costs, mdp.transitions, 1, mdp.state_indices, mdp.action_indices)
    return race(lambda: es.solve(problem), lambda: backward_induction(peer, 500), 3)


def score() -> tuple[float, float]:
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor

    model, env = es.train(ENV, steps=100_000, progress=False).policy, Monitor(gym.make(ENV))
    return race(lambda: es.evaluate(model, ENV), lambda: evaluate_policy(model, env, 1000), 3)


def training() -> tuple[float, float]:
    from stable_baselines3 import PPO

    es.train(ENV, steps=10_000, progress=False)
    run, peer = es.train(ENV, curve_points=0, progress=False), PPO("MlpPolicy", gym.make(ENV), seed=0)
    began = time.perf_counter()
    peer.learn(20_480)
    return run.seconds / run.steps, (time.perf_counter() - began) / peer.num_timesteps


def python(*arguments: str) -> Work:
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def start_up(*arguments: str) -> Callable[[], tuple[float, float]]:
    return lambda: race(python(*arguments), python("-c", "import gymnasium"), 9)


ROWS = {
    "step": (step, "FrozenLake-v1", 4),
    "vector": (vector, "CartPole-v1's native vector env", 2.5),
    "solve": (solve, "QuantEcon's backward_induction", 50),
    "score": (score, "evaluate_policy, 1000 episodes", 100),
    "training": (training, "default PPO on one env", 20),
    "import": (start_up("-c", "import encsched_gym"), "import gymnasium", 0.5),
    "help": (start_up("-m", "encsched_gym", "--help"), "import gymnasium", 0.5),
}


def duration(seconds: float) -> str:
    unit, size = next(pair for pair in (("s", 1), ("ms", 1e-3), ("us", 0)) if seconds >= pair[1])
    return f"{seconds / (size or 1e-6):.3g} {unit}"


if __name__ == "__main__":
    import torch

    torch.set_num_threads(1)
    rows = []
    for name in sys.argv[1:] or ROWS:
        measure, peer_name, target = ROWS[name]
        ours, theirs = measure()
        rows.append(
            [name, peer_name, duration(ours), duration(theirs), f"{theirs / ours:.3g}x", f"{target}x"]
        )
    print(text_table(["work", "peer", "our time", "peer's time", "speed-up", "target"], rows, left=2))

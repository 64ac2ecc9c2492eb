"""Speed as ratios beside a peer, in one run: python benchmarks/speed.py [WORD ...]

With words, it measures the rows whose names hold one. The row beside Storm needs the `benchmarks` extra.
Each figure is the best of several repeats, after a warm-up that loads and compiles.
"""

import subprocess
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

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


def step(name: str) -> tuple[float, float]:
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

    return race(stepping(f"EncSched/{name}-v0"), stepping("FrozenLake-v1"), 9, per=50_000)


def stepping_together(env_id: str, sensors: int = 4096) -> Work:
    copies = sensors // int(np.prod(gym.make(env_id).action_space.shape))
    envs = gym.make_vec(env_id, copies, vectorization_mode="vector_entry_point")
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=(520, *envs.action_space.shape))

    def work() -> None:
        for row in actions:
            envs.step(row)

    return work


def vector(name: str) -> tuple[float, float]:
    return race(stepping_together(f"EncSched/{name}-v0"), stepping_together("CartPole-v1"), 15, per=520)


def network_vector() -> tuple[float, float]:
    sensors = 85 * len(es.task("fleet").sensors)
    return race(*(stepping_together(each, sensors) for each in ("EncSched/Fleet-Full-v0", ENV)), 15, per=520)


def solve() -> tuple[float, float]:
    from quantecon.markov import DiscreteDP, backward_induction

    problem = es.task("long").replace(horizon=500)
    mdp = es.to_mdp(problem)
    with warnings.catch_warnings(action="ignore"):  # about the discount of 1
        peer = DiscreteDP(-mdp.costs, mdp.transitions, 1, mdp.state_indices, mdp.action_indices)

    return race(lambda: es.solve(problem).policy([0, 0, 0]), lambda: backward_induction(peer, 500), 5)


def belief() -> tuple[float, float]:
    from storm_peer import belief_solver

    problem = es.task("memory")
    peer = belief_solver(problem)
    if not np.isclose(peer(), es.solve(problem, "belief").cost, rtol=1e-6):
        raise SystemExit("Storm's optimum is not ours")
    return race(lambda: es.solve(problem, "belief"), peer, 3)


def reachable_states() -> np.ndarray:
    """Those of `long`."""
    grid = np.indices((200, 200, 200), np.float32).reshape(3, -1).T
    return grid[grid[:, 1:].max(axis=1) <= grid[:, 0]]


def plain_callable() -> tuple[float, float]:
    """The peer only calls the policy, once in each state that it can reach."""

    def policy(observation: np.ndarray) -> int:
        return int(observation[1] <= observation[2])

    reachable = reachable_states()
    return race(lambda: es.evaluate(policy, "long"), lambda: list(map(policy, reachable)), 2)


def score() -> tuple[float, float]:
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor

    model, env = es.train(ENV, steps=100_000, progress=False).policy, Monitor(gym.make(ENV))
    return race(lambda: es.evaluate(model, ENV), lambda: evaluate_policy(model, env, 1000), 3)


def long_score() -> tuple[float, float]:
    """The peer only calls `predict`, on batches of all states that can be reached."""
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", "EncSched/Long-Full-v0", seed=0)
    batches = np.array_split(reachable_states(), 600)
    return race(
        lambda: es.evaluate(model, "long"),
        lambda: [model.predict(each, deterministic=True) for each in batches],
        3,
    )


def first_score() -> tuple[float, float]:
    """In a new process with nothing compiled, beside the same on the smallest problem."""
    code = "import os, tempfile, encsched_gym as es\n"
    code += "with tempfile.TemporaryDirectory() as os.environ['NUMBA_CACHE_DIR']:"
    return race(
        *(python("-c", f"{code} es.evaluate(lambda _: 0, {task!r})") for task in ("budget", "paper")), 3
    )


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


VIEWS = (
    "Balanced-Full",
    "Balanced-Belief",
    "Memory-Hidden",
    "Balanced-Blind",
    "Bursty-Belief",
    "Long-Belief",
)
ROWS = {
    **{f"step, {name}": (partial(step, name), "FrozenLake-v1") for name in VIEWS},
    **{f"vector, {name}": (partial(vector, name), "CartPole-v1's native vector env") for name in VIEWS[:2]},
    "vector, Fleet-Full": (network_vector, "as many copies of Balanced-Full"),
    "full solve": (solve, "QuantEcon's backward_induction"),
    **({"belief solve": (belief, "Storm's belief unfolding")} if find_spec("stormpy") else {}),
    "score of PPO": (score, "evaluate_policy, 1000 episodes"),
    "score of PPO on long": (long_score, "predict in every reachable state"),
    "first score": (first_score, "the same on Paper-Full"),
    "score of a callable": (plain_callable, "calling it in every reachable state"),
    "training": (training, "default PPO on one env"),
    "import": (start_up("-c", "import encsched_gym"), "import gymnasium"),
    "help": (start_up("-m", "encsched_gym", "--help"), "import gymnasium"),
}


def duration(seconds: float) -> str:
    unit, size = next(pair for pair in (("s", 1), ("ms", 1e-3), ("us", 0)) if seconds >= pair[1])
    return f"{seconds / (size or 1e-6):.3g} {unit}"


if __name__ == "__main__":
    import torch

    torch.set_num_threads(1)
    rows = []
    for name, (measure, peer_name) in ROWS.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            ours, theirs = measure()
            rows.append([name, peer_name, duration(ours), duration(theirs), f"{theirs / ours:.3g}x"])
    print(text_table(["work", "peer", "our time", "peer's time", "speed-up"], rows, left=2))

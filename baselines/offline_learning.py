"""Learn from fixed data of three qualities, and score exactly: python baselines/offline_learning.py

Cloning takes each state's most frequent action. Fitted Q iteration takes the action of the highest mean
target, among those that the data hold. Both are tables, which take action 0 in a state that they never saw.
"""

import numpy as np

import encsched_gym as es
from encsched_gym.tables import text_table

ENV, SEEDS = "EncSched/Balanced-Full-v0", 5
HORIZON = es.task("balanced").horizon
SHAPE = (HORIZON + 1,) * 3 + (2,)  # [step, Bob's age, Eve's age, action]


def states(observations: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(observations.astype(int).T)


def totals(data: es.Dataset, values: np.ndarray | float) -> np.ndarray:
    """For each state and action: the sum over its transitions."""
    table = np.zeros(SHAPE)
    np.add.at(table, (*states(data.observations), data.actions), values)
    return table


def greedy(table: np.ndarray) -> es.BatchedPolicy:
    return es.BatchedPolicy(lambda seen: table[states(seen)].argmax(axis=1))


def cloning(data: es.Dataset) -> es.BatchedPolicy:
    return greedy(totals(data, 1))


def fitted_q(data: es.Dataset) -> es.BatchedPolicy:
    counts, q = totals(data, 1), np.zeros(SHAPE)
    for _ in range(HORIZON):
        later = np.where(data.terminations, 0, q[states(data.next_observations)].max(axis=1))
        q = np.where(counts > 0, totals(data, data.rewards + later) / np.maximum(counts, 1), -np.inf)
    return greedy(q)


def row(epsilon: float, episodes: int) -> list[str]:
    behaviour = es.baselines.noisy(es.baselines.optimal(ENV), ENV, epsilon)
    datasets = [es.collect(behaviour, ENV, episodes, seed) for seed in range(SEEDS)]
    cells = [f"{epsilon:g}", f"{es.evaluate(behaviour, ENV).score:.3f}", f"{episodes:,}"]
    for learn in (cloning, fitted_q):
        scores = np.array([es.evaluate(learn(data), ENV).score for data in datasets])
        cells.append(f"{scores.mean():.3f} ± {scores.std(ddof=1) / np.sqrt(SEEDS):.3f}")
    return cells


if __name__ == "__main__":
    print(f"Scores, where the optimum has 1: the mean of {SEEDS} datasets, with its standard error")
    rows = [row(epsilon, episodes) for epsilon in (0.1, 0.5, 1) for episodes in (1000, 50_000)]
    print(text_table(["epsilon", "behaviour", "episodes", "cloning", "fitted Q"], rows))

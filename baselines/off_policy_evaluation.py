"""Estimate a policy's value from another's data: python baselines/off_policy_evaluation.py

Importance sampling is per decision. Fitted Q evaluation is a table, in which an action that the data lack in
a state gets the mean value of its step. The doubly robust estimate is that of Jiang and Li (2016); each half
of the episodes is corrected by a table fitted to the other half.
"""

import numpy as np

import encsched_gym as es
from encsched_gym.tables import text_table

ENV, SEEDS = "EncSched/Balanced-Full-v0", 40
TARGET, BEHAVIOUR = (es.baselines.noisy(es.baselines.optimal(ENV), ENV, each) for each in (0.1, 0.5))


class Episodes:
    """Arrays [episode, step]."""

    def __init__(self, data: es.Dataset) -> None:
        def by_episode(values: np.ndarray) -> np.ndarray:
            return values.reshape(data.episodes, -1, *values.shape[1:])

        self.rewards, self.actions = by_episode(data.rewards), by_episode(data.actions)
        self.target = by_episode(target := TARGET.function(data.observations))  # and [action]
        self.ratios = by_episode((target / data.probabilities)[np.arange(len(data)), data.actions])
        self.horizon = self.rewards.shape[1]
        self.states = by_episode(data.observations[:, 1:].astype(int) @ [self.horizon, 1])  # from both ages


def fitted_q(data: Episodes, rows: slice) -> np.ndarray:
    """[episode, step, action]: the target's Q-values, fitted to the episodes in `rows`."""
    q, later = np.zeros(data.target.shape), np.zeros(len(data.rewards))
    for step in reversed(range(data.horizon)):
        cells = (2 * data.states[:, step] + data.actions[:, step])[rows]
        targets = (data.rewards[:, step] + later)[rows]
        counts, sums = (np.bincount(cells, each, 2 * data.horizon**2) for each in (None, targets))
        table = np.where(counts > 0, sums / np.maximum(counts, 1), targets.mean())
        q[:, step] = table.reshape(-1, 2)[data.states[:, step]]
        later = (data.target[:, step] * q[:, step]).sum(axis=1)
    return q


def doubly_robust(data: Episodes, q: np.ndarray) -> float:
    """With q = 0 it is importance sampling."""
    estimates = np.zeros(len(q))
    for step in reversed(range(data.horizon)):
        surprise = data.rewards[:, step] + estimates - q[np.arange(len(q)), step, data.actions[:, step]]
        estimates = (data.target[:, step] * q[:, step]).sum(axis=1) + data.ratios[:, step] * surprise
    return float(estimates.mean())


def estimates(episodes: int, seed: int) -> list[float]:
    data, half = Episodes(es.collect(BEHAVIOUR, ENV, episodes, seed)), episodes // 2
    q = fitted_q(data, slice(None))
    crossed = np.concatenate([fitted_q(data, slice(half, None))[:half], fitted_q(data, slice(half))[half:]])
    return [doubly_robust(data, 0 * q), doubly_robust(data, crossed), data.target[0, 0] @ q[0, 0]]


def row(episodes: int) -> list[str]:
    misses = np.array([estimates(episodes, seed) for seed in range(SEEDS)]) + es.evaluate(TARGET, ENV).cost
    return [f"{episodes:,}", *(f"{each:.2f}" for each in np.sqrt(np.mean(misses**2, axis=0)))]


if __name__ == "__main__":
    print(f"The true return of the noisy optimum is {-es.evaluate(TARGET, ENV).cost:.3f}")
    print(f"Root mean square errors over {SEEDS} datasets")
    header = ["episodes", "importance sampling", "doubly robust", "fitted Q evaluation"]
    print(text_table(header, [row(episodes) for episodes in (100, 1000, 10_000)]))

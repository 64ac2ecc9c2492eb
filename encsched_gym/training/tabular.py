"""Tabular Q-learning, plain or restricted to thresholds on Bob's age. It needs only NumPy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.policies.interaction import Policy
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.problems.family import Family
from encsched_gym.problems.tasks import as_problem
from encsched_gym.training.factory import EnvFactory, learners_discount

_MAX_ENTRIES = 2e7
_MAX_ROWS = 200_000
_AGES = 24  # older ages share the last column
_REFITS = 60


class Table(BatchedPolicy):
    """Actions [row, Bob's age]. A row stands for the rest of an observation, and row 0 for any unseen one."""

    def __init__(self, make_env: EnvFactory) -> None:
        names = make_env.observation_names
        self._age = names.index("bob_age") if "bob_age" in names else None
        self._rows: dict[bytes, int] = {}
        self._width = len(names)
        self.capacity = int(min(_MAX_ROWS, _MAX_ENTRIES // len(names)))
        self.actions = np.zeros((self.capacity, _AGES), np.int16)
        super().__init__(lambda observations: self.actions[self.cells(observations)])

    def __len__(self) -> int:
        return len(self._rows) + 1

    def cells(self, observations: Array, grow: bool = False) -> tuple[Array, Array]:
        rest, ages = np.array(observations, np.float32, order="C"), np.zeros(len(observations), np.intp)
        if self._age is not None:
            ages = np.minimum(rest[:, self._age], _AGES - 1).astype(np.intp)
            rest[:, self._age] = 0
        keys, rows = rest.view(f"V{4 * self._width}").ravel().tolist(), self._rows
        if grow and len(self) + len(keys) <= self.capacity:
            return np.array([rows.setdefault(key, len(rows) + 1) for key in keys]), ages
        return np.array([rows.get(key, 0) for key in keys]), ages

    def weights(self) -> dict[str, Array]:
        observations = np.frombuffer(b"".join(self._rows), np.float32).reshape(-1, self._width)
        return {"observations": observations, "actions": self.actions[: len(self)]}

    def load(self, observations: Array, actions: Array) -> "Table":
        self._rows = {row.astype(np.float32).tobytes(): index + 1 for index, row in enumerate(observations)}
        self.actions = actions
        return self


def _best_thresholds(gain: Floats) -> Ints:
    """The ranks [row, age] that never rise with age and have the most total gain [row, age, rank]."""
    best = gain.copy()
    for age in range(gain.shape[1] - 2, -1, -1):
        best[:, age] += np.maximum.accumulate(best[:, age + 1], axis=1)
    ranks, ceiling = np.empty(gain.shape[:2], np.intp), np.full(len(gain), gain.shape[2])
    for age in range(gain.shape[1]):
        allowed = np.arange(gain.shape[2]) <= ceiling[:, None]
        ranks[:, age] = ceiling = np.where(allowed, best[:, age], -np.inf).argmax(axis=1)
    return ranks


@dataclass(frozen=True)
class TabularAgent:
    """With `thresholds`, the policy that it follows and evaluates is the best fit of thresholds to its Q."""

    thresholds: bool = False

    def __call__(
        self,
        make_env: EnvFactory,
        seed: int,
        steps: int,
        checkpoint: Callable[[Policy], None],
        *,
        n_envs: int,
        memory: float,
        first_epsilon: float,
        last_epsilon: float,
        long_run_gamma: float,
    ) -> Table:
        """The n-th update of a cell has the rate memory / (memory + n - 1). Epsilon falls linearly."""
        family = make_env.problem if isinstance(make_env.problem, Family) else None
        problem, table = (
            as_problem(make_env.problem if family is None else family.members[0]),
            Table(make_env),
        )
        if self.thresholds and make_env.view == "blind":
            raise ValueError("the threshold learner needs Bob's age, which the blind view does not show")
        gamma = learners_discount(make_env.problem, long_run_gamma)
        order = np.argsort([-action.bob_factor for action in problem.actions], kind="stable")
        n_envs = max(1, min(n_envs, steps // 200))
        envs, generator = make_env.vector(n_envs), np.random.default_rng([seed, 1])
        q = np.zeros((table.capacity, _AGES, len(order)))
        visits = np.zeros(q.shape)

        cells, rounds = table.cells(envs.reset(seed=seed)[0], grow=True), steps // n_envs
        for turn in range(rounds):
            checkpoint(table)
            epsilon = first_epsilon + (last_epsilon - first_epsilon) * turn / rounds
            explore = generator.random(n_envs) < epsilon
            actions = np.where(explore, generator.integers(len(order), size=n_envs), table.actions[cells])
            observations, rewards, terminated, truncated, _ = envs.step(actions)
            after = table.cells(observations, grow=not terminated.all())
            targets = rewards + gamma * ~terminated * q[(*after, table.actions[after])]

            flat, groups, counts = np.unique(
                np.ravel_multi_index((*cells, actions), q.shape), return_inverse=True, return_counts=True
            )
            visits.ravel()[flat] += counts
            rate = memory * counts / (memory * counts + visits.ravel()[flat] - counts)
            q.ravel()[flat] += rate * (np.bincount(groups, targets) / counts - q.ravel()[flat])
            if not self.thresholds:
                table.actions[cells] = np.where(visits[cells] > 0, q[cells], -np.inf).argmax(axis=1)
            elif (rounds - 1 - turn) % max(1, rounds // _REFITS) == 0:
                tried, values = visits[: len(table), :, order], q[: len(table), :, order]
                # An untried action counts as the worst tried one, and a cell by its least tried action.
                worst = np.where(tried > 0, values, np.inf).min(axis=2, keepdims=True)
                gain = np.where(tried > 0, values - worst, 0) * np.sqrt(
                    tried.min(axis=2, keepdims=True) + 0.1
                )
                table.actions[: len(table)] = order[_best_thresholds(gain)]
            cells = table.cells(envs.reset()[0], grow=True) if (terminated | truncated).all() else after
        return table

    def weights(self, table: Table) -> dict[str, Array]:
        return table.weights()

    def restore(
        self, make_env: EnvFactory, steps: int, weights: dict[str, Array], **settings: object
    ) -> Table:
        return Table(make_env).load(weights["observations"], weights["actions"])

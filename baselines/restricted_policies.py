"""Scores on the family tasks without what each probes: python baselines/restricted_policies.py

A local search finds one table of actions for all members. On `varied` that ignores the parameters, and on
`probe` it has no memory. Each table is fitted to the very members that it is scored on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

import encsched_gym as es
from encsched_gym.tables import figure, text_table

_SWEEPS = 4


@dataclass(frozen=True)
class Step:
    """One step of all members."""

    costs: np.ndarray  # [state, action, member]
    odds: np.ndarray  # [action, outcome, member]
    targets: np.ndarray  # [state, action, outcome]: the next state


def _receiver(family: es.Family, side: str) -> tuple[np.ndarray, np.ndarray]:
    """The odds [action, missed, member], and the expected errors after a step [age, action, member]."""
    rates = [
        getattr(each, f"{side}_rate") * np.array([1, getattr(each, f"{side}_factor")])
        for each in family.members
    ]
    hit, errors = np.array(rates).T, np.array([each.errors(family.horizon) for each in family.members]).T
    return np.stack([hit, 1 - hit], axis=1), hit * errors[0] + (1 - hit) * errors[1:, None]


def _costs(family: es.Family, bob: np.ndarray, eve: np.ndarray) -> np.ndarray:
    beta, own = np.array([(each.beta, each.encryption_cost) for each in family.members]).T
    return beta * bob - (1 - beta) * eve + np.outer([0, 1], own)


def full_steps(family: es.Family) -> list[Step]:
    """A state is the last action, Bob's age and Eve's."""
    (bob_probabilities, bob), (eve_probabilities, eve), steps = (
        _receiver(family, "bob"),
        _receiver(family, "eve"),
        [],
    )
    odds = (bob_probabilities[:, :, None] * eve_probabilities[:, None]).reshape(2, 4, -1)
    for ages in range(1, family.horizon + 1):
        _, b, e, action, bob_missed, eve_missed = np.indices((2, ages, ages, 2, 2, 2)).reshape(6, -1, 2, 4)
        after = (action, (b + 1) * bob_missed, (e + 1) * eve_missed)
        targets = np.ravel_multi_index(after, (2, ages + 1, ages + 1))
        steps.append(Step(_costs(family, bob[b[:, 0, 0]], eve[e[:, 0, 0]]), odds, targets))
    return steps


def belief_steps(family: es.Family) -> list[Step]:
    """A state is all actions so far, which decide the belief, and Bob's age."""
    (bob_probabilities, bob), (eve_probabilities, by_age), steps = (
        _receiver(family, "bob"),
        _receiver(family, "eve"),
        [],
    )
    beliefs = np.ones((1, 1, len(family.members)))  # [history, age, member]
    for ages in range(1, family.horizon + 1):
        history, b, action, missed = np.indices((len(beliefs), ages, 2, 2)).reshape(4, -1, 2, 2)
        eve = np.einsum("hem,eam->ham", beliefs, by_age[:ages])
        targets = (2 * history + action) * (ages + 1) + (b + 1) * missed
        steps.append(Step(_costs(family, bob[b[:, 0, 0]], eve[history[:, 0, 0]]), bob_probabilities, targets))
        older = np.pad(beliefs[:, None] * eve_probabilities[:, 1:], ((0, 0), (0, 0), (1, 0), (0, 0)))
        older[:, :, 0] = eve_probabilities[:, 0]
        beliefs = older.reshape(-1, ages + 1, len(family.members))
    return steps


def _improve(steps: Sequence[Step], weights: Sequence[float], tables: list[np.ndarray]) -> float:
    """Make each step's chances of encrypting the best reply to all the others. Returns the new cost."""
    visits = [np.tile(weights, (len(tables[0]), 1)) * (np.arange(len(tables[0])) == 0)[:, None]]
    for step, table, following in zip(steps, tables, tables[1:], strict=False):
        chances = np.column_stack([1 - table, table]).clip(1e-6)  # so that every state has a posterior
        flows = (chances[:, :, None, None] * step.odds * visits[-1][:, None, None]).reshape(
            step.targets.size, -1
        )
        moves = (np.ones(len(flows)), (step.targets.ravel(), np.arange(len(flows))))
        visits.append(csr_array(moves, (len(following), len(flows))) @ flows)
    values = np.zeros((steps[-1].targets.max() + 1, len(weights)))
    for step, table, visited in zip(steps[::-1], tables[::-1], visits[::-1], strict=True):
        plain, encrypted = (step.costs + (step.odds * values[step.targets]).sum(axis=2)).swapaxes(0, 1)
        gain = np.average(plain - encrypted, axis=1, weights=visited + 1e-200)
        table[:] = gain > 0
        values = plain + table[:, None] * (encrypted - plain)
    return float(values[0] @ weights)


def _shaken(tables: list[np.ndarray], generator: np.random.Generator) -> list[np.ndarray]:
    """A copy in which some runs of steps take one action, in half of their states or at one age."""
    tables = [table.copy() for table in tables]
    for _ in range(generator.integers(1, 5)):
        first, half, action, age = generator.integers([len(tables), 2, 2, 4])
        for step in range(first, min(first + generator.integers(1, 6), len(tables))):
            if tables[step].size > 1:
                by_last_age = tables[step].reshape(2, -1, step + 1)[half]
                by_last_age[:, slice(None) if age == 3 else slice(age, age + 1)] = action
    return tables


def best_tables(steps: Sequence[Step], weights: Sequence[float], shakes: int) -> list[np.ndarray]:
    """By step: the action in each state. The best reply to even chances is then shaken, many times."""
    generator, best, least = (
        np.random.default_rng(0),
        [np.full(len(step.costs), 0.5) for step in steps],
        np.inf,
    )
    for attempt in range(shakes + 1):
        tables = _shaken(best, generator) if attempt else best
        for _ in range(_SWEEPS):
            cost = _improve(steps, weights, tables)
        if cost <= least:
            best, least = tables, cost
    return best


def best_shared_policy(family: es.Family, view: str, shakes: int) -> es.BatchedPolicy | es.MemoryPolicy:
    """It never reads a parameter. Where the family is shown, it may remember its own actions."""
    tables = best_tables((full_steps if view == "full" else belief_steps)(family), family.weights, shakes)
    flat, offsets = np.concatenate(tables).astype(int), np.cumsum([0, *map(len, tables)])

    def by_ages(seen: np.ndarray, last: np.ndarray) -> np.ndarray:
        step, bob_age, eve_age = seen[:, :3].astype(int).T
        return flat[offsets[step] + (last * (step + 1) + bob_age) * (step + 1) + eve_age]

    def by_history(seen: np.ndarray, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step, bob_age = seen[:, :2].astype(int).T
        actions = flat[offsets[step] + history * (step + 1) + bob_age]
        return actions, 2 * history + actions

    if not family.shown:
        return es.BatchedPolicy(lambda seen: by_ages(seen, seen[:, 3].astype(int)))
    if view == "full":
        return es.MemoryPolicy(lambda seen, last: (by_ages(seen, last),) * 2, 0, batched=True)
    return es.MemoryPolicy(by_history, 0, batched=True)


def worst_tenth(family: es.Family, view: str) -> float:
    """The share of the trivial policies' regret that falls on the tenth of the members that have most."""
    members = es.evaluate(es.baselines.random(family, view=view), family, view=view).members
    regrets = sorted(0 if each.score is None else each.regret / (1 - each.score) for each in members)
    return sum(regrets[-len(regrets) // 10 :]) / sum(regrets)


def row(name: str, split: str | None, view: str, shakes: int) -> list[str]:
    family = es.task(name, split)
    result = es.evaluate(best_shared_policy(family, view, shakes), family, view=view)
    costs = (
        figure(cost, decimals=6)
        for cost in (result.optimal_cost, result.optimal_cost + result.trivial_regret)
    )
    share = f"{worst_tenth(family, view):.0%}" if family.shown else "n/a"
    return [name, split or "", view, *costs, figure(result.score, decimals=3), share]


if __name__ == "__main__":
    rows = [
        row("varied", split, view, 200 if view == "full" else 10)
        for view in ("full", "belief")
        for split in ("train", "test", "shifted")
    ]
    header = ["task", "split", "view", "optimum", "best trivial", "best shared table's score", "worst tenth"]
    print(text_table(header, [*rows, row("probe", None, "full", 2000)], left=3))

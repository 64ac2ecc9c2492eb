"""How often an estimate's 95% interval holds the exact cost: python benchmarks/error_bars.py [COUNT] [PART]

The plants are unstable, and in about half of the problems a receiver's error grows with the horizon. Each
problem is also made into a network of two sensors, and into a family that is shown or not. Further networks
schedule two or three sensors with good and poor links, under each baseline, with and without a horizon.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator

import gymnasium as gym
import numpy as np

import encsched_gym as es
from encsched_gym.tables import text_table


def cases(count: int) -> Iterator[tuple[es.Problem, str, es.BatchedPolicy]]:
    for seed in range(count):
        rng = np.random.default_rng(seed)
        rates: list[float | es.MarkovChannel] = list(rng.uniform(0.6, 0.95, 2))
        if seed % 4 == 3:
            rates[0] = es.MarkovChannel([[0.6, 0.4], [0.15, 0.85]], [0.3, 0.9])
        problem = es.Problem(
            **{"A": rng.uniform(1.05, 1.4), "C": 1, "Q": 1, "R": 1, "horizon": rng.choice([10, 25, 60])},
            **{"bob_rate": rates[0], "eve_rate": rates[1], "beta": rng.uniform(0.3, 0.7)},
            **{"bob_factor": rng.uniform(0.4, 0.95), "eve_factor": rng.uniform(0.2, 0.8)},
            encryption_cost=rng.uniform(0, 1),
        )
        young, old = rng.choice([0, 0.1, 0.5, 0.98, 1], 2)
        table, age = np.array([[1 - young, young], [1 - old, old]]), rng.integers(1, 4)
        policy = es.BatchedPolicy(lambda seen, table=table, age=age: table[(seen[:, 1] >= age).astype(int)])
        yield problem, ("full", "full", "hidden")[seed % 3], policy


def as_network(problem: es.Problem, policy: es.BatchedPolicy) -> tuple[es.Network, es.BatchedPolicy]:
    """Beside a milder sensor, at a horizon that can be enumerated. Each asks by its own Bob's age."""
    sensors = [problem.replace(horizon=10), problem.replace(horizon=10, A=1.05)]
    network = es.Network(sensors, capacity=1)
    names = gym.make("EncSched/Network-Full-v0", problem=network).unwrapped.observation_names
    columns = [[0, names.index(f"bob_age_{sensor}")] for sensor in range(2)]
    return network, es.BatchedPolicy(
        lambda seen: np.stack([policy.function(seen[:, c]) for c in columns], axis=1)
    )


def as_family(problem: es.Problem, shown: bool) -> es.Family:
    other = {"A": 1.05} if shown else {"eve_factor": 1.0}
    first = problem.replace(horizon=min(problem.horizon, 25 if shown else 10))
    return es.Family([first, first.replace(**other)], weights=[0.3, 0.7], shown=shown)


BASELINES = ("best_fixed", "random", "round_robin", "oldest_first", "myopic", "index")
Outcomes = dict[str, list[tuple[bool, float]]]
"""By way of estimating: whether each warned, and by how many standard errors it missed."""


def mixed_links(seed: int, horizon: int | None) -> es.Network:
    """A fast plant on a good link, and one or two slow ones on poor links. Each is silent or sends."""
    rng = np.random.default_rng([seed, 1])
    fastest = 1.6 if horizon else 1.3
    sensors = [{"A": rng.uniform(1.15, fastest), "bob_rate": rng.uniform(0.85, 0.98)}]
    sensors += [{"A": rng.uniform(1.0, 1.12), "bob_rate": rng.uniform(0.5, 0.7)} for _ in range(1 + seed % 2)]
    shared = {"C": 1, "Q": 1, "R": 1, "beta": 1, "horizon": horizon}
    return es.Network([sensor | shared for sensor in rng.permutation(sensors)], capacity=1)


def estimate(way: str, problem: es.Problem, view: str, policy: es.BatchedPolicy, seed: int) -> tuple:
    if way == "simulate":
        costs = es.simulate(policy, problem, view=view, seed=seed).totals()["cost"]
        return costs.mean(), costs.std(ddof=1) / len(costs) ** 0.5
    if way == "sampled":
        result = es.evaluate(policy, problem, view=view, seed=seed, max_states=0, progress=False)
    else:
        kind = "" if isinstance(problem, es.Problem) else f"{type(problem).__name__}-"
        envs = gym.make_vec(f"EncSched/{kind}{view.title()}-v0", 100, problem=problem)
        result = es.evaluate(policy, envs, seed=seed, method="rollouts", progress=False)
    return result.cost, result.stderr


def outcome(true_cost: float, *arguments: object) -> tuple[bool, float]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", es.AccuracyWarning)
        cost, stderr = estimate(*arguments)
    if np.inf in (cost, true_cost):
        return bool(caught), 0.0 if cost == true_cost else np.inf
    return bool(caught), abs(cost - true_cost) / (stderr + 1e-9 * abs(true_cost))


def on_random_plants(count: int, outcomes: Outcomes) -> None:
    for seed, (problem, view, policy) in enumerate(cases(count)):
        network, on_network = as_network(problem, policy)
        for each, its_view, its_policy, ways in (
            (problem, view, policy, ("sampled", "rollouts", "simulate")),
            (network, "full", on_network, ("sampled", "rollouts")),
            (as_family(problem, shown=seed % 2 == 0), "full", policy, ("sampled", "rollouts")),
        ):
            exact = es.evaluate(its_policy, each, view=its_view, progress=False)
            assert exact.exact
            for way in ways:
                found = outcome(exact.cost, way, each, its_view, its_policy, seed)
                outcomes[f"{type(each).__name__}, {way}"].append(found)


def on_mixed_links(count: int, outcomes: Outcomes) -> None:
    for seed in range(count):
        network = mixed_links(seed, horizon=(20, 30)[seed % 4 // 2])
        for name in BASELINES:
            exact = es.evaluate(policy := getattr(es.baselines, name)(network), network, progress=False)
            assert exact.exact
            for way in ("sampled", "rollouts"):
                outcomes[f"Mixed links, {name}, {way}"].append(
                    outcome(exact.cost, way, network, "full", policy, seed)
                )


def on_endless_networks(count: int, outcomes: Outcomes) -> None:
    """Where round robin is the zero of the score, its cost is known exactly."""
    for seed in range(count):
        network = mixed_links(seed, horizon=None)
        best = es.evaluate(es.baselines.optimal(network), network, episodes=500, progress=False)
        if np.isfinite(true_cost := best.optimal_cost + best.trivial_regret):
            for way in ("sampled", "rollouts"):
                found = outcome(true_cost, way, network, "full", es.baselines.round_robin(network), seed)
                outcomes[f"Endless mixed links, round_robin, {way}"].append(found)


def main(count: int, parts: list[str]) -> None:
    outcomes: Outcomes = defaultdict(list)
    for part in parts:
        {"plants": on_random_plants, "mixed": on_mixed_links, "endless": on_endless_networks}[part](
            count, outcomes
        )
    rows = []
    for way, found in outcomes.items():
        errors = np.array([error for warned, error in found if not warned])
        covered = f"{np.count_nonzero(errors <= 1.96)} of {len(errors)}"
        rows.append(
            [way, f"{len(found) - len(errors)} of {len(found)}", covered, f"{errors.max(initial=0):.1f}"]
        )
    print(text_table(["estimate", "warned", "covered, of the rest", "worst, in standard errors"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:] or ["plants", "mixed", "endless"])

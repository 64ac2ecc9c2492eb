"""What a network's second bound gains, and how long its solve takes: python benchmarks/second_bound.py"""

import time

import numpy as np

import encsched_gym as es
from encsched_gym.tables import figure, text_table


def spread(sensors: int, capacity: int, horizon: int) -> es.Network:
    shared = {"C": 1, "Q": 1, "R": 1, "beta": 0.5, "horizon": horizon, "encryption_cost": 0}
    shared |= {"bob_rate": 0.85, "eve_rate": 0.65, "bob_factor": 0.8, "eve_factor": 0.2}
    return es.Network([shared | {"A": A} for A in np.linspace(1.05, 1.15, sensors)], capacity)


def row(network: es.Network) -> list[str]:
    began = time.perf_counter()
    solution = es.solve(network, method="bounded", progress=False)
    seconds = time.perf_counter() - began
    result = es.evaluate(solution.policy, network, solution=solution, episodes=100_000, progress=False)
    to_the_first = 1 - (result.cost - solution.proven_lower_bound) / (
        solution.upper_bound - solution.proven_lower_bound
    )
    return [
        *(f"{each:g}" for each in (len(network.sensors), network.capacity, network.horizon)),
        *(f"{bound:.2f}" for bound in (solution.proven_lower_bound, solution.lower_bound)),
        figure(result.cost, result.stderr, 2),
        f"{to_the_first:.2f}, then {result.score:.2f}",
        f"{seconds:.1f} s",
    ]


if __name__ == "__main__":
    es.solve(spread(2, 1, 3), method="bounded")  # compile
    networks = [spread(3, 1, 13), spread(10, 3, 20), es.Network(es.task("fleet").sensors[:12], 4)]
    header = ["sensors", "capacity", "horizon", "first", "second", "best known", "its score", "solve"]
    print(text_table(header, map(row, networks), left=0))

"""How a network's solve and score grow with its size: python benchmarks/networks.py

The sensors are those of `fleet`, each with a slightly different plant, or if endless those of `convoy`.
Memory is what NumPy allocates.
"""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import encsched_gym as es
from encsched_gym.tables import text_table


def network(sensors: int, horizon: int | None) -> es.Network:
    if horizon is None:
        convoy = es.task("convoy").sensors
        return es.Network([convoy[n % 24] for n in range(sensors)], capacity=sensors // 3)
    fleet, shifts = es.task("fleet").sensors, np.random.default_rng(0).uniform(-0.01, 0.01, sensors)
    own = [fleet[n % 48].replace(A=fleet[n % 48].A + shifts[n], horizon=horizon) for n in range(sensors)]
    return es.Network(own, capacity=sensors // 3)


def seconds(work: Callable[[], object]) -> str:
    began = time.perf_counter()
    work()
    return f"{time.perf_counter() - began:.2f} s"


def row(problem: es.Network) -> list[str]:
    taken = seconds(lambda: es.solve(problem))
    tracemalloc.start()
    solution = es.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    first = int(problem.horizon is not None)  # the column after the step
    rule = es.BatchedPolicy(lambda seen: (seen[:, first::2] <= seen[:, first + 1 :: 2]).astype(int))
    scoring = seconds(lambda: es.evaluate(rule, problem, solution=solution))
    stderr = es.evaluate(rule, problem, solution=solution).stderrs.get("score", 0)
    best = es.evaluate(solution.policy, problem, solution=solution).score
    size = [str(len(problem.sensors)), str(problem.horizon or "endless")]
    return [*size, taken, f"{peak / 1e6:.0f} MB", f"{best:.3f}", scoring, f"{stderr:.4f}"]


if __name__ == "__main__":
    es.solve(network(12, 4)), es.solve(network(6, None))  # compile
    problems = [
        es.task("trio"),
        es.task("fleet"),
        *(network(sensors, 20) for sensors in (10, 100, 300, 1000)),
        *(network(sensors, None) for sensors in (100, 300)),
    ]
    header = ["sensors", "horizon", "solve", "its memory", "best known score", "scoring a rule", "its error"]
    print(text_table(header, map(row, problems), left=0))

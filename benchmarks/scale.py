"""How far the solvers reach: python benchmarks/scale.py

It prints the memory of a full solve at horizon 2000, then gaps and times of belief solves on seeded random
plants. Half of those with several states oscillate, and in all Eve's expected error is bounded, some barely.
"""

import resource
import time
import warnings

import numpy as np
from scipy.linalg import block_diag

import encsched_gym as es


def random_problem(rng: np.random.Generator, states: int, oscillating: bool, horizon: int) -> es.Problem:
    A = rng.normal(size=(states, states))
    if oscillating:
        turns = [[[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]] for t in rng.uniform(0.3, 2, 2)]
        basis = np.eye(states) + 0.4 * A
        A = basis @ block_diag(*turns)[:states, :states] @ np.linalg.inv(basis)
    rates, factors = rng.uniform(0.55, 0.9, 2), rng.uniform(0.1, 0.5, 2)
    A *= np.sqrt(rng.uniform(0.8, 0.98) / (1 - rates[1] * factors[1])) / np.abs(np.linalg.eigvals(A)).max()
    channel = dict(zip(("bob_rate", "eve_rate", "bob_factor", "eve_factor"), (*rates, *factors), strict=True))
    plant = {"A": A, "C": rng.normal(size=states), "Q": 1, "R": 1}
    problem = es.Problem(**plant, **channel, horizon=horizon, encryption_cost=0, beta=rng.uniform(0.45, 0.65))
    return problem.replace(encryption_cost=rng.uniform(0, 0.3) * np.diff(problem.errors(1))[0])


def survey(label: str, problems: list[es.Problem], time_limit: float) -> None:
    gaps, seconds, converged = [], [], 0
    for problem in problems:
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=es.AccuracyWarning):
            solution = es.solve(problem, "belief", time_limit=time_limit)
        seconds.append(time.perf_counter() - began)
        gaps.append((solution.upper_bound - solution.lower_bound) / abs(solution.cost))
        converged += solution.converged
    print(
        f"{label}: {converged} of {len(problems)} within tolerance, worst gap {max(gaps):.1e}, "
        f"median {np.median(seconds):.1f} s, slowest {max(seconds):.1f} s",
        flush=True,
    )


if __name__ == "__main__":
    began = time.perf_counter()
    es.solve(es.task("long").replace(horizon=2000))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # kilobytes, on Linux
    print(f"full solve at horizon 2000: {time.perf_counter() - began:.1f} s, peak {peak:.0f} MB")
    es.solve("balanced", "belief", method="bounded")  # compile
    rng = np.random.default_rng(0)
    survey("long", [es.task("long")], 10)
    survey("scalar, horizon 200", [random_problem(rng, 1, False, 200) for _ in range(10)], 10)
    survey(
        "2 to 4 states, horizon 50", [random_problem(rng, 2 + i % 3, i % 2 == 1, 50) for i in range(18)], 30
    )

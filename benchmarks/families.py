"""How long families take to solve and to score: python benchmarks/families.py

Each is set beside the same work on one member alone.
"""

import time
from collections.abc import Callable

import encsched_gym as es
from encsched_gym.tables import text_table

RULE = es.BatchedPolicy(lambda seen: (seen[:, 1] < 2).astype(int))


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def timings(problem: es.Problem | es.Family, view: str) -> list[float]:
    """A solve, the first score, which solves again, and a later score."""
    return [seconds(lambda: es.solve(problem, view))] + [
        seconds(lambda: es.evaluate(RULE, problem, view=view)) for _ in range(2)
    ]


def row(name: str, family: es.Family, view: str = "full") -> list[str]:
    alone, whole = timings(family.members[0], view), timings(family, view)
    return [name, *(f"{taken:.2f} s ({taken / one:.0f}x)" for taken, one in zip(whole, alone, strict=True))]


if __name__ == "__main__":
    es.evaluate(RULE, es.task("probe").replace(horizon=40).members[0])  # imports and compiling
    test, probe = es.task("varied", "test"), es.task("probe")
    rows = [row(f"varied, test, {view} view", test, view) for view in ("full", "belief")]
    rows += [row("probe", probe), row("probe at horizon 50", probe.replace(horizon=50))]
    unknown = es.Family.sample(probe.members[0].replace(beta=0.3), 64, shown=False, eve_rate=(0.5, 0.9))
    print(
        text_table(
            ["family", "solve", "first score", "later scores"], [*rows, row("64 values of eve_rate", unknown)]
        )
    )

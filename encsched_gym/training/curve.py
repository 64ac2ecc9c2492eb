"""A regret curve, measured as training goes."""

import time
from collections.abc import Callable
from typing import Any

from encsched_gym.evaluation.result import Result


class Curve:
    """Scores what it is offered each time `every` more steps have been taken."""

    def __init__(self, score: Callable[..., Result], every: float) -> None:
        self._score, self._every, self._due = score, every, 0.0
        self.points: list[dict[str, Any]] = []
        self.seconds = 0.0

    def offer(self, steps: int, policy: object) -> Result | None:
        if steps < self._due:
            return None
        began = time.perf_counter()
        result = self._score(policy)
        self.seconds += time.perf_counter() - began
        self.add(steps, result)
        self._due = (steps // self._every + 1) * self._every
        return result

    def add(self, steps: int, result: Result) -> None:
        if self.points and self.points[-1]["steps"] == steps:
            self.points.pop()
        self.points.append(
            {"steps": steps} | {k: getattr(result, k) for k in ("regret", "score", "exact", "stderr")}
        )

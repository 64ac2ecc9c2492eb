"""A regret curve, measured as training goes."""

import time
from typing import Any

from encsched_gym.evaluation.evaluate import Evaluator
from encsched_gym.evaluation.result import Result
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import EnvLike


class Curve:
    """Scores a policy on `env` each time `every` more steps have been taken."""

    def __init__(self, env: EnvLike, every: float, evaluator: Evaluator) -> None:
        self._env, self._every, self._evaluate, self._due = env, every, evaluator, 0.0
        self.points: list[dict[str, Any]] = []
        self.seconds = 0.0

    def offer(self, steps: int, policy: Policy) -> Result | None:
        if steps < self._due:
            return None
        began = time.perf_counter()
        result = self._evaluate(policy, self._env)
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

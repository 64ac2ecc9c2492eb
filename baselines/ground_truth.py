"""Regenerate the ground truth of every built-in task: python baselines/ground_truth.py [TASK ...]"""

import itertools
import sys

import numpy as np

import encsched_gym as es
from encsched_gym.tables import figure, text_table


def mean_rate(channel: float | es.MarkovChannel) -> float:
    return float(channel.stationary @ channel.rates) if isinstance(channel, es.MarkovChannel) else channel


def borrowed(simpler: es.Problem, actions: tuple[int, ...] = (0, 1)) -> es.BatchedPolicy:
    """The optimum of a simpler problem, which reads only the step and the two ages."""
    best = es.solve(simpler).policy
    return es.BatchedPolicy(lambda seen: np.array(actions)[best.function(seen[:, :3])])


def in_rounds(problem: es.Problem, length: int = 12) -> es.MemoryPolicy:
    """Plan as if the run ended every `length` steps."""
    best = es.solve(problem.replace(horizon=length)).policy

    def act(seen: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return best.function(np.column_stack([step, seen.clip(max=length)])), (step + 1) % length

    return es.MemoryPolicy(act, 0, batched=True)


def feature_blind_policies(problem: es.Problem) -> list[es.BatchedPolicy | es.MemoryPolicy]:
    """What a planner would do who knew only the paper's model."""
    if problem.horizon is None:
        return [in_rounds(problem)]
    if problem.budget is not None:
        return [borrowed(problem.replace(budget=None))]
    if len(problem.actions) > 2:
        pairs = itertools.combinations(range(len(problem.actions)), 2)
        return [borrowed(problem.replace(actions=[problem.actions[a] for a in pair]), pair) for pair in pairs]
    memoryless = problem.replace(bob_rate=mean_rate(problem.bob_rate), eve_rate=mean_rate(problem.eve_rate))
    return [] if memoryless == problem else [borrowed(memoryless)]


def score_without_the_feature(problem: es.Problem) -> float | None:
    return max(
        (es.evaluate(policy, problem).score for policy in feature_blind_policies(problem)), default=None
    )


def optimum(problem: es.Problem, view: str) -> str:
    if view == "blind" and (problem.horizon is None or problem.horizon > 24):
        return "n/a"
    solution = es.solve(problem, view)
    lower, upper = f"{solution.lower_bound:.6f}", f"{solution.upper_bound:.6f}"
    return upper if lower == upper else f"{lower} to {upper}"


def row(name: str) -> list[str]:
    problem = es.task(name)
    result = es.evaluate(es.baselines.never(problem), problem)
    trivial = result.optimal_cost + result.trivial_regret
    optima = [optimum(problem, view) for view in ("full", "belief", "blind")]
    return [name, *optima, f"{trivial:.6f}", figure(score_without_the_feature(problem), decimals=3)]


if __name__ == "__main__":
    header = ["task", "full", "belief and hidden", "blind", "best trivial", "score without the feature"]
    print(text_table(header, map(row, sys.argv[1:] or es.tasks())))

"""Policies that learn nothing, and stand beside a study's agents. Each is one job per env."""

import time
from typing import Any

from encsched_gym.evaluation.evaluate import evaluate
from encsched_gym.evaluation.simple_rules import best_rule
from encsched_gym.problems.tasks import HEADLINE
from encsched_gym.solvers import shared_solution
from encsched_gym.training.factory import settings_of
from encsched_gym.training.harness import factory_for, versions
from encsched_gym.training.splits import split_settings

SIMPLE_RULE = "best simple rule"
BASELINES = (SIMPLE_RULE, "best known")


def score_baseline(config: dict[str, Any]) -> dict[str, object]:
    """A record like a run's, with the policy in `words`. A rule is chosen where the agents learn."""
    began, learned_on = time.perf_counter(), settings_of(factory_for(config))
    scored_on = split_settings(config).get(HEADLINE, learned_on)
    if config["algo"] == SIMPLE_RULE:
        words, policy = best_rule(learned_on)
    else:
        solution = shared_solution(scored_on.dynamics.problem, config["view"])
        words, policy = "the optimum" if solution.exact else "the solver's policy", solution.policy
    record = {"words": words, "result": evaluate(policy, scored_on).to_dict(), "steps": 0, "curve": []}
    return record | {"versions": dict(versions()), "seconds": time.perf_counter() - began}

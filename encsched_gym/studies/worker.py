"""Carry out one run, wherever that is. Results travel back as values, so no disk need be shared."""

import sys
import threading
import traceback
from contextlib import nullcontext, redirect_stdout, suppress
from dataclasses import asdict
from typing import Any

from encsched_gym.errors import LimitError
from encsched_gym.model.kinds import AnyProblem
from encsched_gym.model.problem import Problem
from encsched_gym.policies.subject import Policy
from encsched_gym.scoring.maps import regret_map
from encsched_gym.storage import to_json
from encsched_gym.studies.definition import Job
from encsched_gym.studies.sources import loaded
from encsched_gym.training.agents import built_in
from encsched_gym.training.harness import factory_for, run_agent

# Agents use the global random generators, so two in one process would change each other's results.
_ONE_AT_A_TIME = threading.Lock()
_CURVE_OPTIONS: dict[str, Any] = {"max_states": 3000, "episodes": 200}
_LAST_MAPPED_STEP = 12


def failure(cause: str, details: str = "") -> dict[str, Any]:
    return {"status": "failed", "error": cause, "traceback": details}


def _map(policy: Policy, problem: AnyProblem, view: str) -> dict[str, Any] | None:
    if not isinstance(problem, Problem):  # two ages do not tell the state of the other kinds
        return None
    step = _LAST_MAPPED_STEP
    if problem.horizon is not None:
        step = min(step, problem.horizon // 2 if view == "full" else problem.horizon - 1)
    with suppress(LimitError):
        return asdict(regret_map(policy, problem, step, view))
    return None


def _carry_out(job: Job) -> dict[str, Any]:
    config = job.config
    algo = config["algo"]
    with loaded(algo, job.sources) if ":" in algo else nullcontext(built_in(algo)) as agent:
        if "torch" in sys.modules:
            sys.modules["torch"].set_num_threads(1)
        policy, _, record = run_agent(agent, config, config["curve_points"], **_CURVE_OPTIONS)
        record["map"] = _map(policy, factory_for(config).problem, config["view"])
    to_json(record)  # a result that cannot be stored is this run's failure, not the study's
    return {"status": "ok", **record}


def carry_out(job: Job) -> dict[str, Any]:
    """The run's outcome. Whatever the agent raises becomes a failure."""
    with _ONE_AT_A_TIME, redirect_stdout(sys.stderr):
        try:
            return _carry_out(job)
        except (Exception, SystemExit) as error:
            return failure(f"{type(error).__name__}: {error}", traceback.format_exc())

"""Carry out runs, in a process that `process.py` has started."""

import pickle
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from encsched_gym.errors import LimitError, PolicyError
from encsched_gym.evaluation.regret_maps import regret_map
from encsched_gym.policies.interaction import Policy
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.problems.problem import Problem
from encsched_gym.storage import to_json
from encsched_gym.studies.baselines import score_baseline
from encsched_gym.studies.definition import Job
from encsched_gym.studies.dependencies import Recorder
from encsched_gym.studies.sources import load_agent
from encsched_gym.training.agents import built_in
from encsched_gym.training.harness import factory_for, run_agent, seed_global_generators, versions

Outcome = dict[str, Any]
JOB, OUTCOME = "job", "outcome"
_CURVE_OPTIONS: dict[str, Any] = {"max_states": 3000, "episodes": 200}
_LAST_MAPPED_STEP = 12
_LOOK_EVERY = 0.01


def failure(cause: str, details: str = "") -> Outcome:
    return {"status": "failed", "error": cause, "traceback": details}


def hand_over(path: Path, content: bytes) -> None:
    """So that the other process sees it whole or not at all."""
    path.with_suffix(".partial").write_bytes(content)
    path.with_suffix(".partial").replace(path)


def _map(policy: Policy, problem: AnyProblem, view: str) -> dict[str, Any] | None:
    if not isinstance(problem, Problem):  # two ages do not tell the state of the other kinds
        return None
    step = _LAST_MAPPED_STEP
    if problem.horizon is not None:
        step = min(step, problem.horizon // 2 if view == "full" else problem.horizon - 1)
    with suppress(LimitError, PolicyError):
        return asdict(regret_map(policy, problem, step, view))
    return None


def _carry_out(job: Job, recorder: Recorder) -> Outcome:
    config, seed = job.config, job.config["seed"]
    if job.is_reference:
        return {"status": "ok", **score_baseline(config)}
    seed_global_generators(seed)  # an agent's module may draw from them as it is imported
    recorder.after_import["torch"] = lambda torch: torch.manual_seed(seed)
    agent = load_agent(config["algo"], job.sources, recorder) if job.is_users else built_in(config["algo"])
    policy, _, record = run_agent(agent, config, config["curve_points"], **_CURVE_OPTIONS)
    record["map"] = _map(policy, factory_for(config).problem, config["view"])
    return {"status": "ok", **record, "dependencies": recorder.dependencies()}


def serve(folder: str) -> None:
    """Carry out each job that appears in the folder. Whatever the agent raises becomes a failure."""
    tempfile.tempdir = folder  # which is removed however this process ends
    recorder, waiting = Recorder(Path(folder, "imports")), Path(folder, JOB)
    recorder.start()
    versions()  # as they are before anything can be upgraded under it
    while True:
        while not waiting.exists():
            time.sleep(_LOOK_EVERY)
        job = pickle.loads(waiting.read_bytes())
        waiting.unlink()
        try:
            outcome = to_json(_carry_out(job, recorder), None)
        except BaseException as error:
            outcome = to_json(failure(f"{type(error).__name__}: {error}", traceback.format_exc()), None)
        sys.stdout.flush()
        hand_over(Path(folder, OUTCOME), outcome.encode())

"""Carry out runs, in a process that `process.py` has started."""

import pickle
import sys
import time
import traceback
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from encsched_gym.errors import LimitError, PolicyError
from encsched_gym.evaluation.regret_maps import regret_map
from encsched_gym.policies.players import has_reset
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.problems.problem import Problem
from encsched_gym.storage import to_json
from encsched_gym.studies.baselines import score_baseline
from encsched_gym.studies.definition import Job
from encsched_gym.studies.dependencies import Recorder, doubts_about
from encsched_gym.studies.folder import start_afresh
from encsched_gym.studies.snapshot import import_torch_if_used, set_up
from encsched_gym.training.agents import load_agent
from encsched_gym.training.answers import Answer
from encsched_gym.training.harness import factory_for, run_agent, seed_global_generators, versions
from encsched_gym.training.runs import save_run

Outcome = dict[str, Any]
JOB, OUTCOME, COPY = "job", "outcome", "copy"
_CURVE_OPTIONS: dict[str, Any] = {"max_states": 3000, "episodes": 200}
_LAST_MAPPED_STEP = 12
_LOOK_EVERY = 0.01


def failure(cause: str, details: str = "") -> Outcome:
    return {"status": "failed", "error": cause, "traceback": details}


def hand_over(path: Path, content: bytes) -> None:
    """So that the other process sees it whole or not at all."""
    path.with_suffix(".partial").write_bytes(content)
    path.with_suffix(".partial").replace(path)


def _map(answer: Answer, problem: AnyProblem, view: str) -> dict[str, Any] | None:
    if not isinstance(problem, Problem):  # two ages do not tell the state of the other kinds
        return None
    step = _LAST_MAPPED_STEP
    if problem.horizon is not None:
        step = min(step, problem.horizon // 2 if view == "full" else problem.horizon - 1)
    with suppress(Exception) if has_reset(answer.policy) else suppress(LimitError, PolicyError):
        return asdict(regret_map(answer.policy, problem if answer.env is None else answer.env, step, view))
    return None


def _carry_out(job: Job, recorder: Recorder, copy: Path) -> Outcome:
    config, folder = job.config, None if job.folder is None else Path(job.folder)
    if job.is_reference:
        return {"status": "ok", **score_baseline(config)}
    if folder is not None:
        start_afresh(folder)
    keyed = set_up(config["algo"], job.sources, copy) if job.is_users else {}
    import_torch_if_used(job.sources)
    seed_global_generators(config["seed"])  # an agent's module may draw from them as it is imported
    agent = load_agent(config["algo"])
    recorder.note_agent_imported()
    answer, _, record = run_agent(agent, config, config["curve_points"], folder=folder, **_CURVE_OPTIONS)
    if folder is not None and not job.is_users:
        save_run(folder, config, answer.policy, record)
    record["map"] = _map(answer, factory_for(config).problem, config["view"])
    record["dependencies"] = recorder.dependencies(keyed)
    if doubts := doubts_about(record["dependencies"]):
        record["doubts"] = [*record.get("doubts", ()), *doubts]
    return {"status": "ok", **record}


def _cause(error: BaseException, ran_from_a_copy: bool) -> str:
    may_be_unsent = ran_from_a_copy and isinstance(error, FileNotFoundError)
    cure = " (it ran from a copy of its code; list what it reads under files, in the study file)"
    return f"{type(error).__name__}: {error}" + (cure if may_be_unsent else "")


def serve(folder: str) -> None:
    """Carry out each job that appears in the folder. Whatever the agent raises becomes a failure.

    After a user's agent it returns, so that Python closes that agent's files and calls its exit handlers.
    """
    recorder, waiting, copy = Recorder(), Path(folder, JOB), Path(folder, COPY)
    versions()  # as they are before anything can be upgraded under it
    while True:
        while not waiting.exists():
            time.sleep(_LOOK_EVERY)
        job = pickle.loads(waiting.read_bytes())
        waiting.unlink()
        try:
            outcome = to_json(_carry_out(job, recorder, copy), None)
        except BaseException as error:
            outcome = to_json(failure(_cause(error, copy.exists()), traceback.format_exc()), None)
        sys.stdout.flush()
        hand_over(Path(folder, OUTCOME), outcome.encode())
        if job.is_users:
            return

"""Run whatever a study still lacks."""

import os
from contextlib import closing
from pathlib import Path

from filelock import FileLock, Timeout

from encsched_gym.model.kinds import build
from encsched_gym.model.tasks import PROBES, task
from encsched_gym.progress import progress_bar
from encsched_gym.studies.definition import Job, read_study
from encsched_gym.studies.executors import locally, on_dask
from encsched_gym.studies.folder import read_outcome, write_outcome, write_plan
from encsched_gym.tables import figure
from encsched_gym.training.agents import built_in


def _probes(job: Job) -> str:
    problem = build(job.config["env_keywords"]["problem"])
    return next((probes for name, probes in PROBES.items() if task(name) == problem), "your own problem")


def run_study(path: Path, folder: Path, workers: int | None = None, scheduler: str | None = None) -> int:
    """Finished runs are kept and failed ones tried again. Returns how many runs were carried out."""
    name, jobs = read_study(path)
    if scheduler is None:
        for algo in {job.config["algo"] for job in jobs if ":" not in job.config["algo"]}:
            built_in(algo)  # a missing extra is one hint, not a failure per run
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise ValueError(
            f"another study is running in {folder}; wait for it or choose another folder"
        ) from None
    with lock:
        distinct = {job.key: job for job in jobs}
        todo = [job for key, job in distinct.items() if read_outcome(folder, key)["status"] != "ok"]
        write_plan(folder, name, jobs, {env: _probes(job) for env, job in {j.env: j for j in jobs}.items()})
        if not todo:
            return 0
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        outcomes = locally(todo, workers or cores) if scheduler is None else on_dask(todo, scheduler)
        with progress_bar(len(distinct)) as update, closing(outcomes):
            update(len(distinct) - len(todo), f"{len(todo)} runs to do")
            for done, (job, outcome) in enumerate(outcomes, len(distinct) - len(todo) + 1):
                write_outcome(folder, job, outcome)
                score = figure(outcome["result"]["score"]) if outcome["status"] == "ok" else None
                update(
                    done, f"{job.label}: " + (f"score {score}" if score else f"failed ({outcome['error']})")
                )
    return len(todo)

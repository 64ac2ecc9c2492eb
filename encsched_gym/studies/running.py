"""Run whatever a study still lacks."""

import os
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from pathlib import Path

from encsched_gym.problems.kinds import build
from encsched_gym.problems.tasks import PROBES, task
from encsched_gym.progress import progress_bar
from encsched_gym.studies.definition import Job, Suite, read_study
from encsched_gym.studies.executors import Executor, Local
from encsched_gym.studies.folder import OWN_PROBLEM, claim, folder_of, read_outcome, write_outcome, write_plan
from encsched_gym.studies.lock import locked
from encsched_gym.studies.places import followed, new_module, placed
from encsched_gym.studies.worker import Outcome
from encsched_gym.tables import figure
from encsched_gym.training.agents import built_in
from encsched_gym.training.harness import over_budget, release_of, versions


def _probes(job: Job) -> str:
    problem = build(job.config["env_keywords"]["problem"])
    return next((probes for name, probes in PROBES.items() if task(name) == problem), OWN_PROBLEM)


def _executor(
    jobs: list[Job], workers: int | None, scheduler: str | None, say: Callable[[str], None]
) -> AbstractContextManager[Executor]:
    if scheduler is not None:
        from encsched_gym.studies.cluster import OnDask

        return OnDask(scheduler, say)
    for algo in {job.config["algo"] for job in jobs if not job.is_users and not job.is_reference}:
        built_in(algo)  # a missing extra is one hint, not a failure per run
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return nullcontext(Local(workers or cores))


def _as_finished(folder: Path, job: Job) -> Job:
    """The job, or what it was in release 0.1.0 if only that has a result."""
    if job.former is None or read_outcome(folder, job.key)["status"] == "ok":
        return job
    record = read_outcome(folder, (former := replace(job, config=job.former)).key)
    return former if record["status"] == "ok" and record["versions"]["encsched-gym"] == "0.1.0" else job


def _to_do(
    folder: Path,
    jobs: list[Job],
    executor: Executor,
    places: list[str],
    redo_outdated: bool,
    say: Callable[[str], None],
) -> list[Job]:
    """A finished run whose code has changed is marked stale at once, so that no report can show its score."""
    records = {job.key: read_outcome(folder, job.key) for job in jobs}
    checked = [job for job in jobs if "dependencies" in records[job.key]]
    loaded = [followed(records[job.key]["dependencies"], places) for job in checked]
    changes = [
        change or new_module(own, places)
        for own, change in zip(loaded, executor.changes(loaded) if loaded else [], strict=True)
    ]
    for job, change in zip(checked, changes, strict=True):
        before = records[job.key]
        now = {key: value for key, value in before.items() if key != "error"} | {"status": "ok"}
        records[job.key] = now = now if change is None else now | {"status": "stale", "error": change}
        if now != before:
            write_outcome(folder, job, now)
    for change, count in Counter(filter(None, changes)).items():
        say(f"{count} run(s) are stale, because {change}")

    current = release_of(versions())
    made_by = {
        key: release_of(record["versions"]) for key, record in records.items() if record["status"] == "ok"
    }
    for release, count in Counter(release for release in made_by.values() if release != current).items():
        outcome = "are redone" if redo_outdated else "are kept; add --redo-outdated to redo them"
        say(f"{count} run(s) are from encsched-gym {release}, and this is {current}. They {outcome}")
    return [job for job in jobs if job.key not in made_by or (redo_outdated and made_by[job.key] != current)]


def _warn_of_unranked(suite: Suite, jobs: list[Job], say: Callable[[str], None]) -> None:
    for agent in dict.fromkeys(job.agent for job in jobs if not job.is_reference):
        if why := suite.why_unranked({(job.env, job.config["steps"]) for job in jobs if job.agent == agent}):
            say(f"{agent} will not be ranked on the suite {suite.name}: {why}")


def _in_words(job: Job, outcome: Outcome) -> str:
    if outcome["status"] != "ok":
        return f"{job.label}: failed ({outcome['error']})"
    score = outcome["result"]["score"]
    excess = over_budget(outcome["steps"], job.config["steps"])
    return f"{job.label}: score {figure(score and float(score))}" + (f" ({excess})" if excess else "")


def run_study(
    path: Path,
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    redo_outdated: bool = False,
) -> int:
    """Finished runs are kept, and failed or stale ones tried again. Returns how many were carried out."""
    name, planned, suite = read_study(path)
    planned = planned if redo_outdated else [_as_finished(folder, job) for job in planned]
    jobs = list({job.key: job for job in planned}.values())
    places = [str(path.parent.resolve()), str(Path.cwd())]
    claim(folder)
    with (
        locked(folder),
        progress_bar(len(jobs)) as bar,
        _executor(jobs, workers, scheduler, bar.say) as executor,
    ):
        if suite is not None:
            _warn_of_unranked(suite, planned, bar.say)
        todo = _to_do(folder, jobs, executor, places, redo_outdated, bar.say)
        probes = {env: _probes(job) for env, job in {job.env: job for job in planned}.items()}
        write_plan(folder, name, planned, probes, suite)
        done, running = len(jobs) - len(todo), dict[str, str]()
        bar.update(done, f"{len(todo)} runs to do")
        todo = [replace(job, folder=str(folder_of(folder, job))) for job in todo]
        with closing(executor.run(todo)) as events:
            for job, outcome in events:
                if outcome is None:
                    running[job.key] = job.label
                else:
                    if "dependencies" in outcome:
                        outcome["dependencies"] = placed(outcome["dependencies"], places)
                    write_outcome(folder, job, outcome)
                    done += 1
                    running.pop(job.key, None)
                    bar.update(done, None)
                    bar.say(_in_words(job, outcome))
                bar.show_running(list(running.values()), is_news=outcome is None)
    return len(todo)

"""Run a study's jobs on Dask.

A Dask worker keeps its imports, cannot stop a task and may not start processes by `multiprocessing`. So its
task only watches over a new `WorkerProcess`. Jobs and outcomes travel as values, and no disk need be shared.
"""

import importlib
import math
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Self

from encsched_gym.errors import needs_extra
from encsched_gym.storage import write_atomically
from encsched_gym.studies.definition import Job
from encsched_gym.studies.dependencies import Dependencies, changed_file, changes_here, foreign_file
from encsched_gym.studies.executors import Events
from encsched_gym.studies.folder import start_afresh
from encsched_gym.studies.lock import LOCK
from encsched_gym.studies.process import LOOK_EVERY, WorkerProcess
from encsched_gym.studies.worker import Outcome, failure
from encsched_gym.training.harness import release_of

with needs_extra("dask"):
    from distributed import Client, Future, get_worker

_ASK_EVERY = 0.2
_PATIENCE = 2.0
"""Seconds without a run in progress, before the study says that it waits."""
Files = dict[str, bytes]


def _probe() -> Callable[[], str]:
    """A function that tells which encsched-gym a process has. It is nested, so that it is sent whole."""

    def release() -> str:
        try:
            package = importlib.import_module("encsched_gym")
        except ImportError:
            return "none"
        try:
            from encsched_gym.version import source_digest
        except ImportError:
            return package.__version__
        return f"{package.__version__} (source {source_digest()})"

    return release


def _refusal(address: str, found: str, wanted: str) -> str:
    return f"the Dask worker {address} has encsched-gym {found}; install {wanted} there, as it is here"


def _supervise(job: Job, key: str, topic: str, release: str) -> Outcome:
    worker = get_worker()
    if (found := _probe()()) != release:
        return failure(_refusal(worker.address, found, release))
    worker.log_event(topic, key)
    with closing(WorkerProcess()) as process:
        process.start(job)
        while (outcome := process.outcome()) is None:
            if getattr(worker.state.tasks.get(key), "state", None) != "executing":
                return failure("the study no longer waits for it")
            time.sleep(LOOK_EVERY)
    if outcome["status"] == "ok" and (found := release_of(outcome["versions"])) != release:
        return failure(_refusal(worker.address, found, release))
    return outcome


def _carry_out(job: Job, key: str, topic: str, release: str) -> tuple[Outcome, Files | None]:
    """With the files of the run's folder, unless this worker sees the study's folder and wrote them there."""
    if job.folder is None or (Path(job.folder).parents[1] / LOCK).exists():
        return _supervise(job, key, topic, release), None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        own = Path(scratch, Path(job.folder).name)
        outcome = _supervise(replace(job, folder=str(own)), key, topic, release)
        paths = filter(Path.is_file, own.glob("**/*"))
        return outcome, {path.relative_to(own).as_posix(): path.read_bytes() for path in paths}


def _received(job: Job, future: Future) -> Outcome:
    try:
        outcome, files = future.result()
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")
    if files is not None and job.folder is not None:
        start_afresh(Path(job.folder))
        for name, content in files.items():
            write_atomically(Path(job.folder, name), content)
    if outcome["status"] == "ok" and (
        change := foreign_file(outcome.get("dependencies", {}).get("files", {}))
    ):
        return failure(f"the worker loaded other code than is here: {change}")
    return outcome


class OnDask:
    """The scheduler moves a dead worker's job to another, and gives up on a job that kills several."""

    def __init__(self, address: str, say: Callable[[str], None]) -> None:
        self._address, self._release, self._say = address, _probe()(), say
        self._says_it_waits_at = math.inf

    def __enter__(self) -> Self:
        self._client = Client(self._address, set_as_default=False)
        for address, found in self._client.run(_probe()).items():
            if found != self._release:
                self._client.close()
                raise ValueError(_refusal(address, found, self._release))
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def _pause(self, is_working: bool) -> None:
        """Once in each spell without progress, say what the study waits for."""
        if is_working:
            self._says_it_waits_at = time.monotonic() + _PATIENCE
        elif time.monotonic() > self._says_it_waits_at:
            self._says_it_waits_at = math.inf
            count = len(self._client.nthreads())
            state = f"its {count} worker(s) are busy" if count else "it has none"
            self._say(f"waiting for a Dask worker at {self._address}: {state}")
        time.sleep(_ASK_EVERY)

    def changes(self, recorded: list[Dependencies]) -> list[str | None]:
        future = self._client.submit(changes_here, recorded, pure=False)
        self._pause(is_working=True)
        while not future.done():
            self._pause(is_working=False)
        there = future.result()
        return [
            found or changed_file(own["files"], must_exist=False)
            for found, own in zip(there, recorded, strict=True)
        ]

    def run(self, jobs: list[Job]) -> Events:
        client, topic = self._client, f"encsched-{uuid.uuid4().hex}"
        unfinished, started = {}, set[str]()
        for index, job in enumerate(jobs):
            key = f"{topic}-{index}"
            unfinished[key] = (
                job,
                client.submit(_carry_out, job, key, topic, self._release, key=key, priority=-index),
            )
        self._pause(is_working=True)
        while unfinished:
            self._pause(is_working=bool(started & unfinished.keys()) and bool(client.nthreads()))
            for _, key in client.get_events(topic):
                if key in unfinished and key not in started:
                    started.add(key)
                    yield unfinished[key][0], None
            for key in [key for key, (_, future) in unfinished.items() if future.done()]:
                job, future = unfinished.pop(key)
                yield job, _received(job, future)

"""What can run a study's jobs, and the one that does so in local processes."""

import time
from collections.abc import Generator
from typing import Protocol

from encsched_gym.studies.definition import Job
from encsched_gym.studies.dependencies import Dependencies, changes_here
from encsched_gym.studies.process import LOOK_EVERY, WorkerProcess
from encsched_gym.studies.worker import Outcome

Events = Generator[tuple[Job, Outcome | None], None, None]
"""A job with None when it starts, and with its outcome when it ends. Closing it stops all jobs."""


class Executor(Protocol):
    def changes(self, recorded: list[Dependencies]) -> list[str | None]:
        """For each finished run: what has changed, where the jobs run, of the code that it loaded."""

    def run(self, jobs: list[Job]) -> Events: ...


class Local:
    """A user's agent gets a new process for each run, so that no code or state is left from another."""

    def __init__(self, workers: int) -> None:
        self._workers = workers

    def changes(self, recorded: list[Dependencies]) -> list[str | None]:
        return changes_here(recorded)

    def run(self, jobs: list[Job]) -> Events:
        waiting = jobs[::-1]
        idle: list[WorkerProcess] = []
        busy: dict[WorkerProcess, Job] = {}
        try:
            while waiting or busy:
                while waiting and len(busy) < self._workers:
                    job = waiting.pop()
                    worker = idle.pop() if idle and not job.is_users else WorkerProcess()
                    busy[worker] = job
                    worker.start(job)
                    yield job, None
                time.sleep(LOOK_EVERY)
                for worker in list(busy):
                    if (outcome := worker.outcome()) is not None:
                        job = busy.pop(worker)
                        if job.is_users or outcome["status"] != "ok":
                            worker.close()
                        else:
                            idle.append(worker)
                        yield job, outcome
        finally:
            for worker in (*idle, *busy):
                worker.close()

"""Run a study's jobs on Dask.

A Dask worker keeps its imports, cannot stop a task and may not start processes by `multiprocessing`. So its
task only watches over a new `WorkerProcess`. Jobs and outcomes travel as values, and no disk need be shared.
"""

import time
import uuid
from collections.abc import Callable
from contextlib import closing
from typing import Self

from encsched_gym.errors import needs_extra
from encsched_gym.studies.definition import Job
from encsched_gym.studies.dependencies import Dependencies, changed_file, changes_here
from encsched_gym.studies.executors import Events
from encsched_gym.studies.process import LOOK_EVERY, WorkerProcess
from encsched_gym.studies.worker import Outcome, failure
from encsched_gym.training.harness import release_of

with needs_extra("dask"):
    from distributed import Client, get_worker

_ASK_EVERY = 0.2


def _probe() -> Callable[[], str]:
    """A function that tells which encsched-gym a process has. It is nested, so that it is sent whole."""

    def release() -> str:
        try:
            import encsched_gym
        except ImportError:
            return "none"
        try:
            from encsched_gym.version import source_digest
        except ImportError:
            return encsched_gym.__version__
        return f"{encsched_gym.__version__} (source {source_digest()})"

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


class OnDask:
    """The scheduler moves a dead worker's job to another, and gives up on a job that kills several."""

    def __init__(self, address: str) -> None:
        self._address, self._release = address, _probe()()

    def __enter__(self) -> Self:
        self._client = Client(self._address, set_as_default=False)
        for address, found in self._client.run(_probe()).items():
            if found != self._release:
                self._client.close()
                raise ValueError(_refusal(address, found, self._release))
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def changes(self, recorded: list[Dependencies]) -> list[str | None]:
        there = self._client.submit(changes_here, recorded, pure=False).result()
        return [
            found or changed_file(own["files"], must_exist=False)
            for found, own in zip(there, recorded, strict=True)
        ]

    def run(self, jobs: list[Job]) -> Events:
        client, topic = self._client, f"encsched-{uuid.uuid4().hex}"
        unfinished, started = {}, set()
        for index, job in enumerate(jobs):
            key = f"{topic}-{index}"
            unfinished[key] = (
                job,
                client.submit(_supervise, job, key, topic, self._release, key=key, priority=-index),
            )
        while unfinished:
            time.sleep(_ASK_EVERY)
            for _, key in client.get_events(topic):
                if key in unfinished and key not in started:
                    started.add(key)
                    yield unfinished[key][0], None
            for key in [key for key, (_, future) in unfinished.items() if future.done()]:
                job, future = unfinished.pop(key)
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = failure(f"{type(error).__name__}: {error}")
                if outcome["status"] == "ok" and (
                    change := changed_file(outcome["dependencies"]["files"], False)
                ):
                    outcome = failure(f"the worker loaded other code than is here: {change}")
                yield job, outcome

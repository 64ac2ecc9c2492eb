"""Run jobs in local processes or on Dask, yielding each outcome as it comes."""

import multiprocessing
import os
import signal
import threading
import uuid
from collections.abc import Generator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from encsched_gym.errors import needs_extra
from encsched_gym.studies.definition import Job
from encsched_gym.studies.worker import carry_out, failure

Outcomes = Generator[tuple[Job, dict[str, Any]], None, None]
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _serve(connection: Connection) -> None:
    def leave_with_the_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=leave_with_the_parent, daemon=True).start()
    while True:
        try:
            connection.send(carry_out(connection.recv()))
        except (EOFError, BrokenPipeError):
            return


def _start_worker() -> tuple[Connection, BaseProcess]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,))
    before = dict(os.environ)
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        process.start()
    finally:
        os.environ.clear()
        os.environ.update(before)
    theirs.close()
    return ours, process


def locally(jobs: list[Job], workers: int) -> Outcomes:
    """A pool's own recovery fails every job when one worker dies; here only that worker's job fails."""
    waiting = jobs[::-1]
    processes: dict[Connection, BaseProcess] = {}
    busy: dict[Connection, Job] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                connection = next((c for c in processes if c not in busy), None)
                if connection is None:
                    connection, process = _start_worker()
                    processes[connection] = process
                busy[connection] = waiting.pop()
                with suppress(OSError):  # a dead worker shows below
                    connection.send(busy[connection])
            ready = wait(list(busy))
            for sender in [each for each in busy if each in ready]:
                try:
                    outcome = sender.recv()
                except (EOFError, OSError):
                    process = processes.pop(sender)
                    process.join()
                    outcome = failure(f"the worker process died with exit code {process.exitcode}")
                yield busy.pop(sender), outcome
    finally:
        for process in processes.values():
            process.kill()
            process.join()


def on_dask(jobs: list[Job], address: str) -> Outcomes:
    """The scheduler moves a dead worker's job to another, and gives up on a job that kills several."""
    with needs_extra("dask"):
        from distributed import Client, as_completed

    with Client(address, set_as_default=False) as client:
        futures = {
            client.submit(carry_out, job, key=f"encsched-{uuid.uuid4().hex}", priority=-index): job
            for index, job in enumerate(jobs)
        }
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = failure(f"{type(error).__name__}: {error}")
            yield futures[future], outcome

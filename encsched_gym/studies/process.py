"""A worker in a process of its own, under a guard.

Jobs and outcomes pass through files in a private folder. A pipe would stay open in whatever an agent forks.
"""

import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from encsched_gym.studies.definition import Job
from encsched_gym.studies.snapshot import keep_written
from encsched_gym.studies.worker import COPY, JOB, OUTCOME, Outcome, failure, hand_over

LOOK_EVERY = 0.02
"""Seconds between two calls of `outcome`."""
_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1") | {
    "PJRT_NPROC": "1",  # JAX's threads
    "PYTHONHASHSEED": "0",  # so that an agent which loops over a set repeats itself
    "PYTHONUNBUFFERED": "1",
}
_TIME_TO_EXIT = 20.0
"""Seconds that an agent gets after its run, for its exit handlers and its other threads."""
_STDERR = 2
_WRITTEN = "written"


class WorkerProcess:
    """All that it prints goes to standard error. `close` ends it, with every process that it has started."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="encsched-worker-"))
        guard = [sys.executable, "-P", str(Path(__file__).with_name("guard.py")), str(self._folder)]
        worker = [sys.executable, str(Path(__file__).with_name("entry.py")), str(self._folder)]
        worker.append(json.dumps(list(map(str, sys.path))))
        self._guard = subprocess.Popen(
            guard + worker,
            stdin=subprocess.PIPE,
            stdout=_STDERR,
            env=os.environ | _ENVIRONMENT,
            start_new_session=True,  # the study decides what Ctrl-C means
        )
        self._job: Job | None = None
        self._began: float | None = None
        self._answered: float | None = None

    def start(self, job: Job) -> None:
        self._job, self._began, self._answered = job, None, None
        hand_over(self._folder / JOB, pickle.dumps(job))

    def outcome(self) -> Outcome | None:
        """None while the job runs. After a failure or a user's agent, the worker is fit only to be closed."""
        job = self._job
        assert job is not None
        if (outcome := self._outcome(job)) is not None and job.folder is not None:
            keep_written(self._folder / COPY, job.sources, Path(job.folder, _WRITTEN))
        return outcome

    def _outcome(self, job: Job) -> Outcome | None:
        has_ended = (self._folder / "exit").exists()  # first, since a worker may answer and then end
        now = time.monotonic()
        if (path := self._folder / OUTCOME).exists():
            self._answered = self._answered or now
            if job.is_users and not has_ended and now - self._answered < _TIME_TO_EXIT:
                return None
            outcome: Outcome = json.loads(path.read_bytes())
            path.unlink()
            return outcome
        if has_ended:
            return failure(f"the worker process died with exit code {(self._folder / 'exit').read_text()}")
        if self._guard.poll() is not None:
            return failure(f"the worker's guard died with exit code {self._guard.returncode}")
        if self._began is None and not (self._folder / JOB).exists():
            self._began = now
        if self._began is not None and now - self._began > (job.time_limit or float("inf")):
            return failure(f"it was stopped at the time_limit of {job.time_limit:g} s")
        return None

    def close(self) -> None:
        assert self._guard.stdin is not None
        with suppress(OSError):
            os.write(self._guard.stdin.fileno(), b"\n")  # in case a fork of this process holds the pipe open
        self._guard.stdin.close()
        self._guard.wait()
        shutil.rmtree(self._folder, ignore_errors=True)

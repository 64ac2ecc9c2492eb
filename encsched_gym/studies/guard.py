"""Run a command, and end every process that it has started as soon as it ends or this one's input closes.

A worker cannot do that for itself: it may be stuck in C, or dead. Input closes when the study ends,
however it does. This file is run by its path, so that it imports little.

Usage: guard.py FOLDER COMMAND... The command's exit code is left in FOLDER/exit, unless input has closed.
"""

import ctypes
import os
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

_SET_CHILD_SUBREAPER = 36
_LOOK_EVERY = 0.05


def _adopt_orphans() -> None:
    """On Linux, a process whose parent dies becomes this one's child, even if it is in another session."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _in_our_session() -> set[psutil.Process]:
    """Elsewhere, orphans can be told by their session."""
    found = set()
    for process in psutil.process_iter() if os.name == "posix" and sys.platform != "linux" else ():
        with suppress(OSError):
            if process.pid != os.getpid() == os.getsid(process.pid):
                found.add(process)
    return found


def _end_descendants() -> None:
    for _ in range(100):  # each round ends those that the last round's had time to start
        if not (processes := {*psutil.Process().children(recursive=True), *_in_our_session()}):
            return
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(processes, timeout=_LOOK_EVERY)


def guard(folder: Path, command: list[str]) -> None:
    _adopt_orphans()
    listener = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    listener.start()
    worker = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    while listener.is_alive() and worker.poll() is None:
        listener.join(_LOOK_EVERY)
    _end_descendants()
    if listener.is_alive():
        (folder / "exit.partial").write_text(str(worker.returncode))
        (folder / "exit.partial").replace(folder / "exit")
        listener.join()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    guard(Path(sys.argv[1]), sys.argv[2:])

"""Keep two studies out of one folder, on any file system. Many on clusters have no `flock`.

The lock is a file that names its holder, who touches it now and then. It is void once that process is
gone, or if the holder is on another machine and has stopped touching it.
"""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

LOCK = ".encsched.lock"
_TOUCH_EVERY, _SILENCE = 10.0, 120.0
_TIME_TO_WRITE = 1.0


def _is_running(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _holder(path: Path) -> str | None:
    """In words, unless the lock is void."""
    try:
        if not (text := path.read_text()):  # its holder may be about to write it
            time.sleep(_TIME_TO_WRITE)
            text = path.read_text()
        host, pid, started = json.loads(text)
        silence = time.time() - path.stat().st_mtime
    except (FileNotFoundError, TypeError, ValueError):
        return None
    if host == socket.gethostname():
        return f"process {pid}" if _is_running(pid, started) else None
    return f"process {pid} on {host}, last heard {silence:.0f} s ago" if silence < _SILENCE else None


def _take(path: Path, signature: str) -> None:
    while True:
        with suppress(FileExistsError), path.open("x") as file:
            file.write(signature)
            return
        if (holder := _holder(path)) is not None:
            raise ValueError(
                f"another study is running in {path.parent} ({holder}); wait for it or choose another folder"
            )
        path.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path, released = folder / LOCK, threading.Event()
    signature = json.dumps([socket.gethostname(), os.getpid(), psutil.Process().create_time()])

    def keep_touching() -> None:
        while not released.wait(_TOUCH_EVERY):
            with suppress(OSError):
                os.utime(path)

    _take(path, signature)
    threading.Thread(target=keep_touching, daemon=True).start()
    try:
        yield
    finally:
        released.set()
        with suppress(OSError):
            if path.read_text() == signature:
                path.unlink()

"""Numba's cache of compiled code, with a checksum. Numba itself would load damaged code, and crash."""

from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher


class _CheckedCache(FunctionCache):
    """A function's files are all thrown away, and so compiled again, unless they are as they were written."""

    @property
    def _checksum_file(self) -> Path:
        return Path(self.cache_path, f"{self._impl.filename_base}.sum")

    def _files(self) -> list[Path]:
        return sorted(Path(self.cache_path).glob(f"{self._impl.filename_base}*.nb[ic]"))

    def _checksum(self) -> bytes:
        return sha256(b"".join(path.read_bytes() for path in self._files())).digest()

    def load_overload(self, signature: object, context: object) -> object:
        with suppress(Exception):  # whatever went wrong, compiling again cures it
            if self._checksum_file.read_bytes() == self._checksum():
                return super().load_overload(signature, context)
        with suppress(OSError):
            for path in self._files():
                path.unlink()
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):  # as on a full disk; the code is in memory all the same
            super().save_overload(signature, compiled)
            self._checksum_file.write_bytes(self._checksum())


def keep_on_disk(dispatcher: Dispatcher) -> None:
    """What `cache=True` does. Without a writable folder, or with NUMBA_DISABLE_JIT, there is no cache."""
    if isinstance(dispatcher, Dispatcher):
        with suppress(RuntimeError):
            vars(dispatcher)["_cache"] = _CheckedCache(dispatcher.py_func)  # Numba has no public way

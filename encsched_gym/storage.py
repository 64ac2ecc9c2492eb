"""Read text however it was saved, and write files whole or not at all."""

import codecs
import io
import json
import math
import os
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from encsched_gym.errors import LimitError

PathLike = str | os.PathLike[str]
_MAX_RECORD_BYTES = 150 * 10**6


class DamagedFileError(ValueError):
    """A stored file cannot be parsed."""


def read_limited(path: PathLike, most_bytes: int) -> bytes:
    with open(path, "rb") as file:
        if (
            os.fstat(file.fileno()).st_size > most_bytes
            or len(data := file.read(most_bytes + 1)) > most_bytes
        ):
            raise LimitError(f"it is larger than the limit of {most_bytes // 10**6} MB")
    return data


def text_of(data: bytes) -> str:
    """With plain newlines, from UTF-8, UTF-16 or UTF-32 with or without a byte-order mark."""
    text = codecs.decode(data, json.detect_encoding(data))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace `path` in one step, so that a crash or a full disk leaves the old file or the new one."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _strict(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: object, indent: int | None = 2) -> str:
    """Standard JSON. It has no infinity, so that is the text "inf" or "-inf", and undefined is "nan"."""
    return json.dumps(_strict(value), indent=indent, allow_nan=False) + "\n"


def check_format(record: object, supported: int, path: PathLike) -> None:
    """Refuse a stored record that this release cannot read whole."""
    version = record.get("format_version") if isinstance(record, dict) else None
    if version != supported:
        raise ValueError(
            f"{path} has format_version {version!r}, but this release reads version {supported}; "
            "if a newer release wrote it, upgrade encsched-gym"
        )


def read_record(path: PathLike, supported: int) -> dict[str, Any]:
    """A JSON file that this package wrote."""
    try:
        record = json.loads(text_of(read_limited(path, _MAX_RECORD_BYTES)))
    except (ValueError, RecursionError) as error:
        raise DamagedFileError(f"{path} is damaged: {error}") from None
    if not isinstance(record, dict) or not isinstance(record.get("format_version"), int):
        raise DamagedFileError(
            f"{path} is damaged, or is not one of this package's: it has no format_version"
        )
    check_format(record, supported, path)
    return record


def read_arrays(path: PathLike, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
    """The arrays in a .npz file, or those of these names."""
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                return {key: archive[key] for key in (archive if names is None else names)}
        except Exception as error:  # NumPy and zipfile raise many types on damaged input.
            raise ValueError(
                f"not a .npz of numbers and text ({error}); objects are never unpickled"
            ) from None


def write_arrays(path: PathLike, arrays: dict[str, Any]) -> None:
    """A compressed .npz file, written atomically."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    write_atomically(path, buffer.getvalue())

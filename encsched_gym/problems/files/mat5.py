"""MAT-files up to version 7, as MATLAB's `save` writes them by default."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from encsched_gym.problems.files.variables import (
    MAX_VARIABLE_BYTES,
    OBJECT,
    TOO_LARGE,
    UNWANTED,
    Variables,
    Wanted,
    struct_array,
)

_HEADER_BYTES, _TAG_BYTES, _START_BYTES = 128, 8, 4096
_COMPRESSED = 15
_STRUCT, _OBJECT, _OPAQUE = 2, 3, 17
"""Classes of array."""


def _plain(value: object) -> object:
    if isinstance(value, MatlabOpaque | MatlabFunction):
        return OBJECT
    if not isinstance(value, np.ndarray):  # a sparse matrix
        return value
    if value.dtype.names:
        return struct_array(
            {name: [_plain(each) for each in value[name].ravel("F")] for name in value.dtype.names}
        )
    if value.dtype.kind == "O":
        return [_plain(each) for each in value.ravel("F")]
    return "\n".join(value.ravel()) if value.dtype.kind == "U" else value


def _elements(file: BinaryIO, order: str) -> Iterator[tuple[int, int, bytes]]:
    """Each variable's place and length in the file, and its first bytes, uncompressed."""
    place, end = _HEADER_BYTES, file.seek(0, 2)
    while place < end:
        file.seek(place)
        start = file.read(_START_BYTES)
        kind, length = struct.unpack_from(f"{order}II", start)
        if place + _TAG_BYTES + length > end or not length:
            raise ValueError("it is cut short")
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start[_TAG_BYTES:], _START_BYTES)
        yield place, _TAG_BYTES + length, start
        place += _TAG_BYTES + length


def _text_at(start: bytes, place: int, order: str) -> str:
    """An element of at most four bytes has them within its tag."""
    kind, length = struct.unpack_from(f"{order}II", start, place)
    first, length = (place + 4, kind >> 16) if kind >> 16 else (place + _TAG_BYTES, length)
    return start[first : first + length].decode("latin-1")


def _described(start: bytes, order: str) -> tuple[str, int, int]:
    """A variable's name, its class and its uncompressed length. SciPy tells none of these for an object."""
    _, length, _, _, flags, _, _, shape_bytes = struct.unpack_from(f"{order}8I", start)
    after_flags = 3 * _TAG_BYTES
    if (kind := flags & 0xFF) == _OPAQUE:
        return _text_at(start, after_flags, order), kind, length
    return _text_at(start, after_flags + _TAG_BYTES + -(-shape_bytes // 8) * 8, order), kind, length


def read_mat5(file: BinaryIO, wanted: Wanted) -> Variables:
    """Each variable is read by itself, so that those which are not wanted cost nothing."""
    header, variables = file.read(_HEADER_BYTES), Variables()
    if 0 in header[:4]:  # version 4 has no header, no structs and no compression
        loaded = loadmat(file, variable_names=list(wanted))
        return {name: _plain(loaded[name]) if name in wanted else UNWANTED for name, *_ in whosmat(file)}
    order = {b"IM": "<", b"MI": ">"}.get(header[-2:])
    if order is None:
        raise ValueError("it has no header of one")
    room = 2 * MAX_VARIABLE_BYTES
    for place, stored, start in _elements(file, order):
        name, kind, length = _described(start, order)
        if kind == _OPAQUE:
            variables[name] = OBJECT
        elif name not in wanted and kind not in (_STRUCT, _OBJECT):
            variables[name] = UNWANTED
        elif length > MAX_VARIABLE_BYTES or (length > room and name not in wanted):
            variables[name] = TOO_LARGE
        else:
            file.seek(place)
            with warnings.catch_warnings(action="ignore"):
                variables[name], room = (
                    _plain(loadmat(BytesIO(header + file.read(stored)))[name]),
                    room - length,
                )
    variables.pop("", None)  # where MATLAB keeps the insides of objects
    return variables

"""MAT-files of version 7.3, which are HDF5. It stores each array transposed."""

from typing import BinaryIO, TypeAlias

import h5py
import numpy as np

from encsched_gym.arrays import Array
from encsched_gym.errors import LimitError
from encsched_gym.problems.files.text import MAX_DEPTH
from encsched_gym.problems.files.variables import (
    MAX_VARIABLE_BYTES,
    OBJECT,
    TOO_LARGE,
    UNWANTED,
    Unread,
    Variables,
    Wanted,
    struct_array,
)

Node: TypeAlias = h5py.Group | h5py.Dataset
_MAX_NODES = 30_000
_ELSEWHERE = Unread("is stored in another file")


def _class_of(node: Node) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _numbers(node: h5py.Dataset) -> Array:
    values = np.asarray(node[()]).T
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _sparse(node: h5py.Group) -> object:
    from scipy.sparse import csc_array

    if max(part.nbytes for part in node.values()) > MAX_VARIABLE_BYTES:
        return TOO_LARGE
    shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    if "data" not in node:
        return csc_array(shape)
    matrix = csc_array((_numbers(node["data"]), node["ir"][()], node["jc"][()]), shape)
    matrix.check_format()
    return matrix


class _Reader:
    def __init__(self, file: h5py.File) -> None:
        self._file, self._nodes, self._room = file, 0, 2 * MAX_VARIABLE_BYTES

    def fields(self, group: h5py.Group, wanted: Wanted | None, depth: int) -> Variables:
        """All of them if `wanted` is None."""
        found = Variables()
        for name in (name for name in group if not name.startswith("#")):
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                found[name] = _ELSEWHERE
            elif wanted is None or name in wanted:
                found[name] = self._value(group[name], depth + 1)
            elif isinstance(node := group[name], h5py.Group) and _class_of(node) == "struct":
                is_one = all(map(_class_of, node.values())) and depth < MAX_DEPTH
                found[name] = self.fields(node, wanted, self._counted(depth + 1)) if is_one else UNWANTED
            else:
                found[name] = OBJECT if "MATLAB_object_decode" in node.attrs else UNWANTED
        return found

    def _counted(self, depth: int) -> int:
        self._nodes += 1
        if depth > MAX_DEPTH or self._nodes > _MAX_NODES:
            raise LimitError(
                f"it is nested more than {MAX_DEPTH} deep or has over {_MAX_NODES:,} parts; use save -v7"
            )
        return depth

    def _value(self, node: Node, depth: int) -> object:
        kind, depth = _class_of(node), self._counted(depth)
        if "MATLAB_object_decode" in node.attrs or kind == "function_handle":
            return OBJECT
        if isinstance(node, h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return _sparse(node)
            fields = self.fields(node, None, depth)
            # In a struct array each field is a list of references, and has no class.
            lists = {
                name: each
                for name, each in fields.items()
                if isinstance(each, list) and not _class_of(node[name])
            }
            return struct_array(lists) if lists else fields
        if node.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if node.is_virtual or node.external:
            return _ELSEWHERE
        if node.nbytes > min(MAX_VARIABLE_BYTES, self._room):
            return TOO_LARGE
        self._room -= node.nbytes
        if h5py.check_ref_dtype(node.dtype):
            return [self._value(self._file[reference], depth + 1) for reference in node[()].ravel()]
        values = _numbers(node)
        if kind != "char":
            return values
        return "\n".join(row.astype("<u2").tobytes().decode("utf-16-le") for row in np.atleast_2d(values))


def read_mat73(file: BinaryIO, wanted: Wanted) -> Variables:
    with h5py.File(file, "r") as opened:
        return _Reader(opened).fields(opened, wanted, 0)

"""Choose the reader for a .mat file, and read a .npz file."""

import zipfile
from pathlib import Path

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.files.text import parse_json
from encsched_gym.model.files.variables import MAX_VARIABLE_BYTES, TOO_LARGE, UNWANTED, Variables, Wanted
from encsched_gym.storage import read_arrays, read_limited

MAX_OCTAVE_BYTES = 10**8
_VERSION_OF_HDF5 = (b"\0\2IM", b"\2\0MI")
"""How the header of version 7.3 ends, in either byte order."""


def read_mat(path: Path, wanted: Wanted) -> Variables:
    with path.open("rb") as file:
        start = file.read(128)
        file.seek(0)
        try:
            if start.startswith((b"# ", b"% ")):
                from encsched_gym.model.files.octave import read_octave

                return read_octave(read_limited(path, MAX_OCTAVE_BYTES), wanted)
            if start.startswith(b"MATLAB") and start[-4:] in _VERSION_OF_HDF5:
                from encsched_gym.model.files.mat73 import read_mat73

                return read_mat73(file, wanted)
            from encsched_gym.model.files.mat5 import read_mat5

            return read_mat5(file, wanted)
        except LimitError:
            raise
        except Exception as error:  # the readers raise many types on damaged input
            raise ValueError(
                f"not a readable .mat file ({error}); in MATLAB or Octave use save -v7"
            ) from None


def read_npz(path: Path, wanted: Wanted) -> Variables:
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {entry.filename.removesuffix(".npy"): entry.file_size for entry in archive.infolist()}
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise ValueError(f"not a .npz file ({error})") from None
    variables: Variables = {name: TOO_LARGE if name in wanted else UNWANTED for name in sizes}
    fitting = [name for name, size in sizes.items() if name in wanted and size <= MAX_VARIABLE_BYTES]
    for name, value in read_arrays(path, fitting).items():
        variables[name] = value
        if isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size == 1:
            variables[name] = parse_json(text) if "{" in (text := value.item()) else text
    return variables

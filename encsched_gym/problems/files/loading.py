"""From a file of any format to a problem of whichever kind."""

import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from encsched_gym.errors import LimitError, brief, reworded
from encsched_gym.problems.files.keys import FORMAT_VERSION, NO_PART, normalise, without_unset
from encsched_gym.problems.files.sheet import read_sensors
from encsched_gym.problems.files.text import parse_json, parse_toml, parse_yaml, read_with
from encsched_gym.problems.files.variables import MAX_VARIABLE_BYTES, TOO_LARGE, UNWANTED, Variables, Wanted
from encsched_gym.problems.files.workspace import WANTED, Picked, pick_problem
from encsched_gym.problems.kinds import OWN_KEYWORDS, AnyProblem, build, kind_of
from encsched_gym.problems.parts import listed, naming
from encsched_gym.problems.problem import Problem, build_in_time_base, overlaid
from encsched_gym.problems.systems import time_base_of_ts, warn_if_q_is_for_inputs
from encsched_gym.storage import PathLike, check_format, read_arrays, read_limited
from encsched_gym.tables import printable

MAX_OCTAVE_BYTES = 10**8
_VERSION_OF_HDF5 = (b"\0\2IM", b"\2\0MI")
"""How the header of version 7.3 ends, in either byte order."""

_PARSERS: dict[str, Callable[[str], object]] = {
    ".toml": parse_toml,
    ".json": parse_json,
    ".yaml": parse_yaml,
    ".yml": parse_yaml,
}
_PARTS = {"network": "sensor", "family": "member"}


def read_mat(path: Path, wanted: Wanted) -> Variables:
    with path.open("rb") as file:
        start = file.read(128)
        file.seek(0)
        try:
            if start.startswith((b"# ", b"% ")):
                from encsched_gym.problems.files.octave import read_octave

                return read_octave(read_limited(path, MAX_OCTAVE_BYTES), wanted)
            if start.startswith(b"MATLAB") and start[-4:] in _VERSION_OF_HDF5:
                from encsched_gym.problems.files.mat73 import read_mat73

                return read_mat73(file, wanted)
            from encsched_gym.problems.files.mat5 import read_mat5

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
            variables[name] = parse_json(text) if "{" in (text := value.item()) and name != "name" else text
    return variables


_WORKSPACES = {".mat": read_mat, ".npz": read_npz}


def suffix_of(path: Path, *read_only: str) -> str:
    if (suffix := path.suffix.lower()) not in (known := (*_PARSERS, *_WORKSPACES, *read_only)):
        raise ValueError(f"{path}: a problem file must end in {', '.join(known)}")
    return suffix


def _problem(values: dict[str, Any], changes: dict[str, Any]) -> Problem:
    keywords = overlaid(values, changes)
    inputs, _ = keywords.pop("B", None), keywords.pop("D", None)
    time_base = time_base_of_ts(keywords.pop("Ts", None), keywords.pop("sampling_period", None))
    if keywords.get("G") is None and "Q" in keywords:
        warn_if_q_is_for_inputs(inputs, keywords["Q"])
    return build_in_time_base(keywords, time_base)


def _of_parts(kind: str, values: dict[str, Any], changes: dict[str, Any]) -> AnyProblem:
    """A sensor or a member takes from the top level of the file whatever it does not state itself."""
    noun, own = _PARTS[kind], {k: v for k, v in (values | changes).items() if k in OWN_KEYWORDS[kind]}
    defaults, for_all = ({k: v for k, v in part.items() if k not in own} for part in (values, changes))
    if "name" in values | changes:
        raise ValueError(f"name belongs to one {noun}, and not to the whole {kind}")
    parts = []
    for index, entry in enumerate(listed(noun, own[f"{noun}s"])):
        with naming(noun, index, entry):
            if not isinstance(entry, dict):
                raise TypeError(f"a {noun} must be a table of the keywords of Problem, got {brief(entry)}")
            if misplaced := entry.keys() & OWN_KEYWORDS[kind]:
                raise ValueError(f"{min(misplaced)} belongs to the whole {kind}; move it above the {noun}s")
            parts.append(_problem(overlaid(defaults, normalise(without_unset(entry))), for_all))
    return build(own | {f"{noun}s": parts})


def _read(path: Path, suffix: str, changes: dict[str, Any]) -> Picked:
    if suffix == ".csv":
        return read_sensors(path, changes)
    if suffix in _WORKSPACES:
        return pick_problem(_WORKSPACES[suffix](path, WANTED), changes)
    if not isinstance(table := read_with(_PARSERS[suffix], path), dict):
        raise ValueError("the top level must be a table of the keywords of Problem")
    ignored = [key for key in NO_PART if key in table]
    return Picked(without_unset(table), f"ignored {', '.join(ignored)}" if ignored else None, "")


def load_problem(path: PathLike, **overrides: object) -> AnyProblem:
    """Read a problem file.

    Args:
        path: A .toml, .json, .yaml, .mat or .npz file, or a .csv file with a row for each sensor.
        **overrides: They supply the fields that it lacks, or replace those that it has. A keyword of
            `Problem` applies to every sensor or member.

    Returns:
        A `Network` if the file has `sensors`, a `Family` if it has `members`, and else a `Problem`.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it holds no valid problem. The message names the cause.
        TypeError: If a value is of the wrong kind.
        LimitError: If it is too large.

    Warns:
        UserWarning: If other variables were ignored, or a rounded matrix was mended.
    """
    suffix, hints = suffix_of(path := Path(path), ".csv"), ""
    try:
        changes = normalise(overrides)
        picked = _read(path, suffix, changes)
        hints, values = picked.hints, normalise(picked.values)
        version = values.pop("format_version", FORMAT_VERSION)
        check_format({"format_version": getattr(version, "item", lambda: version)()}, FORMAT_VERSION, "it")
        kind = kind_of(values)
        problem = _problem(values, changes) if kind == "problem" else _of_parts(kind, values, changes)
    except (TypeError, ValueError) as error:
        raise reworded(error, f"{path}: {error}{printable(hints) * ('is missing' in str(error))}") from None
    if picked.note is not None:
        warnings.warn(f"{path}: {printable(picked.note)}", stacklevel=2)
    return problem

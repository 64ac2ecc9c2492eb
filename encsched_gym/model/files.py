"""Problem files: TOML, JSON, YAML, .mat and .npz. Nothing in them is unpickled or evaluated."""

import io
import json
import math
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from encsched_gym.errors import reworded, unknown
from encsched_gym.model.family import FAMILY_KEYWORDS
from encsched_gym.model.kinds import OWN_KEYWORDS, AnyProblem, build, kind_of
from encsched_gym.model.network import NETWORK_KEYWORDS
from encsched_gym.model.parts import listed, naming
from encsched_gym.model.problem import ALIASES, FILE_ONLY_KEYS, KEYWORDS, Problem, build_problem, overlaid
from encsched_gym.model.systems import discretise
from encsched_gym.storage import PathLike, check_format, read_arrays, read_text, write_atomically

FORMAT_VERSION = 1
_FILE_KEYS = (*KEYWORDS, *FILE_ONLY_KEYS, *NETWORK_KEYWORDS, *FAMILY_KEYWORDS)
_PARTS = {"network": "sensor", "family": "member"}
_LISTS_OF_TABLES = ("actions", "sensors", "members")


def unique_keys(pairs: Iterable[tuple[str, object]]) -> dict[str, object]:
    table: dict[str, object] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is repeated; keep one")
        table[key] = value
    return table


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        # The parser gives only a position, so show the line there.
        place = str(error).partition("at line ")[2].partition(",")[0]
        line = text.rstrip().split("\n")[-1] if not place else text.split("\n")[int(place) - 1]
        cause = "a key is repeated; keep one" if "overwrite" in str(error) else "not valid TOML"
        raise ValueError(f"{cause}: {line.strip()!r} ({error})") from None


def _read_json(path: Path) -> object:
    try:
        return json.loads(read_text(path), object_pairs_hook=unique_keys)
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}") from None


def parse_yaml(text: str) -> object:
    """YAML with every scalar left as text, so that 1e-3 and 010 mean what they do in other formats."""
    import yaml

    class Loader(yaml.BaseLoader):
        def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
            return unique_keys(
                (str(key.value), self.construct_object(value, True)) for key, value in node.value
            )

    try:
        return yaml.load(text, Loader)
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML: {' '.join(str(error).split())}") from None


def _read_mat(path: Path) -> object:
    from scipy.io import loadmat

    data = io.BytesIO(path.read_bytes())
    try:
        shaped, plain = loadmat(data), loadmat(data, simplify_cells=True)
    except Exception as error:  # SciPy raises many types on damaged input.
        raise ValueError(f"not a readable .mat file ({error}); in MATLAB or Octave use save -v7") from None
    values = {key: plain[key] for key in plain if not key.startswith("__")}
    for key in {"A", "C", "Q", "R"} & set(values):
        if not isinstance(values[key], str):
            values[key] = shaped[key]
    return _with_lists(values)


def _with_lists(values: dict[str, Any]) -> dict[str, Any]:
    """MATLAB does not tell a list of one struct from the struct."""
    for key in values.keys() & _LISTS_OF_TABLES:
        entries = [values[key]] if isinstance(values[key], dict) else values[key]
        if isinstance(entries, list):
            values[key] = [_with_lists(each) if isinstance(each, dict) else each for each in entries]
    return values


def _read_npz(path: Path) -> object:
    values: dict[str, Any] = read_arrays(path)
    for key, value in values.items():
        if value.dtype.kind == "U" and value.size == 1:
            text = value.item()
            values[key] = json.loads(text) if "{" in text else text
    return values


_READERS: dict[str, Callable[[Path], object]] = {
    ".toml": read_toml,
    ".json": _read_json,
    ".yaml": lambda path: parse_yaml(read_text(path)),
    ".yml": lambda path: parse_yaml(read_text(path)),
    ".mat": _read_mat,
    ".npz": _read_npz,
}


def _suffix(path: Path) -> str:
    if path.suffix.lower() not in _READERS:
        raise ValueError(f"{path}: a problem file must end in {', '.join(_READERS)}")
    return path.suffix.lower()


def _numbers(value: object) -> object:
    """Turn text that spells a number into that number, at any depth."""
    if isinstance(value, Mapping):
        return {key: item if key == "name" else _numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        # YAML reads the MATLAB matrix [1 0; 0 1] as a list of text, split at any commas.
        if all(isinstance(item, str) for item in value) and any(set(" ;") & set(item) for item in value):
            return f"[{', '.join(value)}]"
        return [_numbers(item) for item in value]
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            return value
    return value


def _truth(value: object) -> object:
    """YAML and the command line give true and false as text, and MATLAB as numbers."""
    single = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    words = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
    return words.get(str(single).lower(), value)


def normalise(values: Mapping[str, object]) -> dict[str, Any]:
    """Resolve the paper's aliases, numbers written as text, and the spellings of "none"."""
    result: dict[str, Any] = {}
    spelling: dict[str, str] = {}
    for written, value in values.items():
        key = ALIASES.get(written, written)
        if key not in _FILE_KEYS:
            raise unknown("key", written, _FILE_KEYS)
        if key in result:
            raise ValueError(f"{key} is repeated, as {spelling[key]!r} and {written!r}; keep one")
        value = value if key in ("sensors", "members") else _numbers(value)
        if key == "shown":
            value = _truth(value)
        if key in ("horizon", "budget"):
            word = value.lower() if isinstance(value, str) else None
            single = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
            if word in ("none", "null", "~", ".inf") or (isinstance(single, float) and single == math.inf):
                value = None
        result[key], spelling[key] = value, written
    return result


def _problem(values: dict[str, Any], changes: dict[str, Any]) -> Problem:
    values, changes = dict(values), dict(changes)
    period = changes.pop("sampling_period", values.pop("sampling_period", None))
    merged = values | changes
    if period is not None and "A" in merged and "Q" in merged:
        changes["A"], changes["Q"] = discretise(merged["A"], merged["Q"], period)
    return build_problem(values, changes)


def _of_parts(kind: str, values: dict[str, Any], changes: dict[str, Any]) -> AnyProblem:
    """A sensor or a member takes from the top level of the file whatever it does not state itself."""
    noun, own = _PARTS[kind], {k: v for k, v in (values | changes).items() if k in OWN_KEYWORDS[kind]}
    defaults, for_all = ({k: v for k, v in part.items() if k not in own} for part in (values, changes))
    parts = []
    for index, entry in enumerate(listed(noun, own[f"{noun}s"])):
        with naming(noun, index):
            if not isinstance(entry, dict):
                raise TypeError(f"a {noun} must be a table of the keywords of Problem, got {entry!r}")
            if misplaced := entry.keys() & OWN_KEYWORDS[kind]:
                raise ValueError(f"{min(misplaced)} belongs to the whole {kind}; move it above the {noun}s")
            # A MATLAB struct array holds [] in a field that only other entries set.
            stated = {key: value for key, value in entry.items() if getattr(value, "size", 1)}
            parts.append(_problem(overlaid(defaults, normalise(stated)), for_all))
    return build(own | {f"{noun}s": parts})


def load_problem(path: PathLike, **overrides: object) -> AnyProblem:
    """Read a problem file. Keywords supply the fields that it lacks, or replace those that it has.

    A file with `sensors` gives a Network and one with `members` a Family. There a keyword of Problem applies
    to every sensor or member.
    """
    path = Path(path)
    reader = _READERS[_suffix(path)]
    try:
        values = reader(path)
        if not isinstance(values, dict):
            raise ValueError("the top level must be a table of the keywords of Problem")
        values, changes = normalise(values), normalise(overrides)
        check_format({"format_version": values.pop("format_version", FORMAT_VERSION)}, FORMAT_VERSION, "it")
        kind = kind_of(values)
        return _problem(values, changes) if kind == "problem" else _of_parts(kind, values, changes)
    except (TypeError, ValueError) as error:
        raise reworded(error, f"{path}: {error}") from None


def save_problem(problem: AnyProblem, path: PathLike) -> None:
    """Write a problem in the format that the path's ending names. It reads back equal."""
    suffix = _suffix(Path(path))
    values = {"format_version": FORMAT_VERSION, **problem.to_dict()}
    if problem.horizon is None and suffix not in (".json", ".yaml", ".yml"):
        values["horizon"] = math.inf
    buffer = io.BytesIO()
    if suffix == ".toml":
        import tomli_w

        tomli_w.dump(values, buffer)
    elif suffix == ".json":
        buffer.write(json.dumps(values, indent=2).encode() + b"\n")
    elif suffix == ".mat":
        from scipy.io import savemat

        savemat(buffer, values)
    elif suffix == ".npz":
        nested = {key for key, value in values.items() if key in _LISTS_OF_TABLES or isinstance(value, dict)}
        flat: dict[str, Any] = {key: json.dumps(v) if key in nested else v for key, v in values.items()}
        np.savez(buffer, **flat)
    else:
        import yaml

        buffer.write(yaml.safe_dump(values, sort_keys=False, default_flow_style=None).encode())
    write_atomically(path, buffer.getvalue())

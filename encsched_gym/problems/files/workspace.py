"""Pick a problem out of a whole workspace of variables."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

import numpy as np

from encsched_gym.errors import LimitError, brief
from encsched_gym.problems.files.keys import FILE_KEYS, NO_PART, PERIOD_HINT, PERIOD_WORDS, without_unset
from encsched_gym.problems.files.text import MAX_DEPTH, require_small
from encsched_gym.problems.files.variables import OBJECT, TOO_LARGE, UNWANTED, Unread, Variables
from encsched_gym.problems.kinds import OWN_KEYWORDS, kind_of
from encsched_gym.problems.problem import ALIASES, ENCRYPTION, REQUIRED
from encsched_gym.problems.systems import is_sampled_form

_IN_A_SYSTEM = {"a": "A", "b": "B", "c": "C", "d": "D", "e": "E", "tsam": "Ts", "ts": "Ts"}
"""How older MATLAB, and Octave's control package, name the fields of a state-space system."""
WANTED = frozenset({*FILE_KEYS, *_IN_A_SYSTEM, "E", "name"})
_ESSENTIAL = {*REQUIRED, *ENCRYPTION, "actions", "sensors", "members", "capacity"}
_LIKELY_MISSPELLING = 0.8
_MOST_LISTED, _MOST_COMPARED = 40, 1000


@dataclass(frozen=True)
class Picked:
    """`note` lists what was ignored, and `hints` the likely causes of anything that is missing."""

    values: Variables
    note: str | None
    hints: str


def _keys(names: Collection[str]) -> set[str]:
    return {ALIASES.get(name, name) for name in names}


def _as_system(fields: Variables) -> Variables:
    """A struct with the usual names, if it is a state-space system."""
    if not ({"A", "C"} <= fields.keys() or {"a", "c"} <= fields.keys()):
        return fields
    inherited = fields.get("lti")  # where Octave keeps the sampling time
    fields = fields | (
        {"tsam": inherited["tsam"]} if isinstance(inherited, dict) and "tsam" in inherited else {}
    )
    renamed = {name: new for name, new in _IN_A_SYSTEM.items() if "A" not in fields or new == "Ts"}
    return {renamed.get(name, name): value for name, value in fields.items()}


def _structs(variables: Variables, prefix: str = "") -> Iterator[tuple[str, Variables]]:
    """Every struct that is not itself the value of a key, with the prefix of its fields' full names."""
    for name, value in variables.items():
        if isinstance(value, dict) and name not in FILE_KEYS and prefix.count(".") < MAX_DEPTH:
            yield f"{prefix}{name}.", _as_system(value)
            yield from _structs(value, f"{prefix}{name}.")


def _are_equal(first: object, second: object) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return isinstance(first, str) and first == second


def _require_read(name: str, value: object) -> None:
    if isinstance(value, Unread):
        raise (LimitError if value == TOO_LARGE else ValueError)(f"{name} {value.why}")
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            _require_read(f"a part of {name.removeprefix('a part of ')}", part)


def _require_explicit(prefix: str, fields: Variables) -> None:
    """A descriptor system E x' = A x has another A than it seems to."""
    E = fields.get("E")
    if (
        prefix
        and "A" in fields
        and isinstance(E, np.ndarray)
        and E.size
        and not np.array_equal(E, np.eye(len(np.atleast_1d(E))))
    ):
        raise ValueError(f"{prefix}E makes this a descriptor system; save it with E = I, as ssdata gives it")


def _witnesses_of_time(variables: Variables, A: object) -> Iterator[tuple[str, float]]:
    """Each system that shows the time base of this `A`, in words and as its Ts."""
    for prefix, fields in _structs(variables):
        own, Ts, name = fields.get("A"), fields.get("Ts"), prefix.removesuffix(".")
        if not (isinstance(Ts, np.ndarray) and Ts.size == 1 and Ts.dtype.kind in "iuf"):
            continue
        if _are_equal(own, A):
            yield f"{name} has the same A and Ts = {Ts.item():g}", float(Ts.item())
        elif is_sampled_form(own, A, float(Ts.item())):
            yield f"{name} is A sampled every {Ts.item():g}, so A is in continuous time", 0.0


def _agreed_ts(variables: Variables, values: Variables) -> Variables:
    """`Ts`, if only other systems state it. A script often keeps A, Ts, ss(A, ...) and c2d of that."""
    witnesses = list(_witnesses_of_time(variables, values.get("A")))
    if isinstance(stated := values.get("Ts"), np.ndarray) and stated.size == 1:
        witnesses.append((f"Ts is {stated.item()}", stated.item()))
    by_base = {Ts == 0: words for words, Ts in witnesses}
    if len(by_base) > 1:
        raise ValueError(
            f"{by_base[True]}, but {by_base[False]}, so A is already discrete. Say which holds: "
            "pass Ts=0 and a sampling_period for continuous time, or Ts=-1 for discrete time"
        )
    return {"Ts": witnesses[0][1]} if witnesses and "Ts" not in values else {}


def _misspellings(ignored: Collection[str], present: Collection[str]) -> Iterator[str]:
    absent = {name.lower(): name for name in FILE_KEYS if ALIASES.get(name, name) not in present}
    # One letter is too little to go by, unless the problem cannot do without it.
    absent = {
        word: name for word, name in absent.items() if len(word) > 1 or ALIASES.get(name, name) in REQUIRED
    }
    for full_name in ignored:
        name = full_name.rpartition(".")[2]
        if name in PERIOD_WORDS and not {"Ts", "sampling_period"} & set(present):
            yield f"for {brief(full_name)}, {PERIOD_HINT}"
        elif name not in FILE_KEYS and (
            near := get_close_matches(name.lower(), absent, 1, _LIKELY_MISSPELLING)
        ):
            yield f"for {brief(full_name)}, did you mean {absent[near[0]]!r}?"


def read_as(name: str) -> str:
    """For a note on what was read. The name may be a struct's field."""
    key = name.rpartition(".")[2]
    return f"{name} as {ALIASES[key]}" if key in ALIASES else name


def _require_one_sensor(values: Variables, full_names: dict[str, str]) -> None:
    """Scripts for several sensors often keep a cell array, or a stack of matrices, for each field."""
    for key in ("A", "C", "Q", "R", "bob_rate", "eve_rate"):
        value = values.get(key)
        is_stack = isinstance(value, np.ndarray) and value.ndim == 3 and value.size > 1
        is_row = (
            key == "A" and isinstance(value, np.ndarray) and value.size == max(value.shape, default=1) > 1
        )
        if is_stack or is_row or (isinstance(value, list) and len(value) > 1):
            raise ValueError(
                f"{full_names[key]} holds several values, as if one for each sensor. For a network, save a "
                "struct array named sensors, and a capacity: with cell arrays A = {A1, A2} and so on, write "
                "sensors = struct('A', A, 'C', C, 'bob_rate', num2cell(rates))"
            )


def _is_used(name: str, value: object, kind: str) -> bool:
    is_of_another_kind = any(name in keys for other, keys in OWN_KEYWORDS.items() if other != kind)
    is_a_model = name == "G" and (value is OBJECT or isinstance(value, dict))  # as in G = tf(...)
    return name in FILE_KEYS and name not in NO_PART and not is_of_another_kind and not is_a_model


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + (
        f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    )


def pick_problem(variables: Variables, supplied: Collection[str]) -> Picked:
    """The keys at the top level, and those of each struct that has something essential which that lacks.

    `supplied` are the keys that the caller gives besides.
    """
    lacking = _ESSENTIAL - _keys(without_unset(variables))
    sources = {"": variables} | {
        prefix: fields for prefix, fields in _structs(variables) if _keys(fields) & lacking
    }
    kind = kind_of({name: value for fields in sources.values() for name, value in fields.items()})
    values, full_names, ignored = Variables(), dict[str, str](), Variables()
    for prefix, fields in sources.items():
        _require_explicit(prefix, fields)
        for name, value in without_unset(fields).items():
            is_ours = name == "name" and "format_version" in fields  # as `save_problem` writes it
            if not (is_ours or _is_used(name, value, kind)):
                if not any(source.startswith(f"{prefix}{name}.") for source in sources):
                    ignored[prefix + name] = value
            elif ALIASES.get(name, name) not in supplied:
                if name in values and not _are_equal(values[name], value):
                    raise ValueError(
                        f"{full_names[name]} and {prefix}{name} differ; save only the one that is meant"
                    )
                values[name], full_names[name] = value, prefix + name
    require_small(values)
    for name, value in values.items():
        _require_read(full_names[name], value)
    if kind == "problem":
        _require_one_sensor(values, full_names)
    if "Ts" not in supplied:
        values |= _agreed_ts(variables, values)

    misspelt = list(
        islice(_misspellings(list(ignored)[:_MOST_COMPARED], _keys(values) | set(supplied)), _MOST_LISTED)
    )
    unread = [
        f"{name} {value.why}"
        for name, value in ignored.items()
        if isinstance(value, Unread) and value != UNWANTED
    ]
    notes = [f"read {read_as(full_name)}" for name, full_name in full_names.items() if name in ALIASES]
    plain = [full_name for name, full_name in full_names.items() if name not in ALIASES]
    notes.append(
        f"read {_listed(plain) or 'nothing else'}" if notes else f"read {_listed(plain) or 'nothing'}"
    )
    notes += [f"ignored {_listed(list(ignored))}", *misspelt] if ignored else []
    may_count_sensors = "N" in values and kind == "network"
    inputs = [
        fields["B"]
        for fields in sources.values()
        if "A" in fields and isinstance(fields.get("B"), np.ndarray)
    ]
    return Picked(
        values | ({"B": inputs[0]} if inputs else {}),
        "; ".join(notes) if ignored or may_count_sensors else None,
        "".join(f"; {hint}" for hint in (*misspelt, *unread[:3])),
    )

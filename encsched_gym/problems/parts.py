"""The problems that a network or a family is made of. `noun` is "sensor" or "member"."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice

from encsched_gym.errors import LimitError, brief, reworded, unknown
from encsched_gym.problems.problem import KEYWORDS, Problem, build_problem, overlaid

MAX_PARTS = 10_000


def label_of(noun: str, index: int, part: object = None) -> str:
    """With its name, if the part is a problem or a table that has one."""
    name = part.get("name") if isinstance(part, Mapping) else getattr(part, "name", None)
    return f"{noun} {index}" + (f" ({brief(name)})" if isinstance(name, str) else "")


@contextmanager
def naming(noun: str, index: int, part: object = None) -> Iterator[None]:
    """Say in any complaint which part it is about."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise reworded(error, f"{label_of(noun, index, part)}: {error}") from None


def listed(noun: str, parts: object) -> list[object]:
    if not isinstance(parts, Iterable) or isinstance(parts, str | Mapping):
        raise TypeError(f"{noun}s must be a list of Problems, or of tables of their keywords: {parts!r}")
    entries = list(islice(parts, MAX_PARTS + 1))
    if not entries:
        raise ValueError(f"{noun}s must hold at least one {noun}")
    if len(entries) > MAX_PARTS:
        raise LimitError(f"there can be at most {MAX_PARTS} {noun}s")
    return entries


def problems_from(
    noun: str, parts: object, defaults: Mapping[str, object], changes: Mapping[str, object]
) -> tuple[Problem, ...]:
    """Keywords of `Problem` among the `defaults` fill in a table's gaps; those among `changes` replace."""
    defaults, changes = ({k: v for k, v in each.items() if k in KEYWORDS} for each in (defaults, changes))
    problems = []
    for index, entry in enumerate(listed(noun, parts)):
        with naming(noun, index, entry):
            if isinstance(entry, Problem):
                problems.append(entry.replace(**changes) if changes else entry)
            elif isinstance(entry, Mapping):
                problems.append(build_problem(overlaid(defaults, entry), changes))
            else:
                raise TypeError(f"a {noun} must be a Problem or a table of its keywords, got {entry!r}")
    return tuple(problems)


def require_shared(noun: str, own: Mapping[str, object], first: Mapping[str, object]) -> None:
    """That a part has the first part's value of each field."""
    for field, value in own.items():
        if value != first[field]:
            raise ValueError(
                f"{field} is {value}, but that of {noun} 0 is {first[field]}; all {noun}s must share it"
            )


def require_known(kind: str, keywords: Iterable[str], own: Iterable[str]) -> None:
    known = (*own, *KEYWORDS)
    for key in keywords:
        if key not in known:
            raise unknown(f"{kind} keyword", key, known)


def shared_action_names(parts: Iterable[Problem]) -> tuple[str, ...]:
    """The parts' own names if they agree, and else numbers."""
    first, *others = (tuple(action.name for action in part.actions) for part in parts)
    return first if set(others) <= {first} else tuple(f"action {number}" for number in range(len(first)))

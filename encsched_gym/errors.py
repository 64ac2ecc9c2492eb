"""The errors and the warning that callers may want to tell apart."""

import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class LimitError(ValueError):
    """The problem is valid, but too large for a method or for floating point."""


class InfiniteCostError(ValueError):
    """An endless problem has no finite optimum."""


class PolicyError(ValueError):
    """A policy, or a wrapper in front of it, cannot be scored."""


class UnknownKeywordError(TypeError, ValueError):
    """An env was given a keyword that it does not take. Libraries that probe for one expect a TypeError."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than asked for. Its notes and bounds say by how much."""


def brief(value: object) -> str:
    """Its repr, cut short enough for a message."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 200
    short.maxlevel, short.maxlist, short.maxtuple, short.maxdict = 3, 8, 8, 8
    return short.repr(value)


def unknown(noun: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a misspelt name, with the nearest right one."""
    by_lower = {option.lower(): option for option in known}
    near = get_close_matches(str(name)[:200].lower(), by_lower, n=1)
    hint = f"did you mean {by_lower[near[0]]!r}?" if near else f"choose from {', '.join(by_lower.values())}"
    return ValueError(f"unknown {noun} {brief(name)}: {hint}")


def reworded(error: TypeError | ValueError, message: str) -> TypeError | ValueError:
    """An error of the same kind. Other libraries' subclasses may take other arguments."""
    return next(
        cls for cls in (LimitError, InfiniteCostError, TypeError, ValueError) if isinstance(error, cls)
    )(message)


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import of an optional dependency into a one-line hint."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"this needs {error.name or 'an optional package'}, which comes with encsched-gym[{extra}]: "
            f'in the checkout run pip install ".[{extra}]"'
        ) from None

"""What the readers of MATLAB's, Octave's and NumPy's files have in common.

Each gives the variables by name. A struct is a dict, a cell or a struct array is a list, text is a str, and
numbers are arrays.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

Variables: TypeAlias = dict[str, object]
Wanted: TypeAlias = Collection[str]
"""The names of the variables to read. Structs are read too, since they may hold such."""
MAX_VARIABLE_BYTES = 5 * 10**7


@dataclass(frozen=True)
class Unread:
    """Stands for a variable that was not read."""

    why: str


UNWANTED = Unread("is not needed")
TOO_LARGE = Unread(f"is larger than the limit of {MAX_VARIABLE_BYTES // 10**6} MB")
OBJECT = Unread(
    "is an object, which cannot be read; save its numbers, as from [A, B, C, D, Ts] = ssdata(sys)"
)


def struct_array(fields: dict[str, list[object]]) -> list[Variables] | Variables:
    """From each field's values. One struct stands alone, as MATLAB does not tell it from an array."""
    structs = [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
    return structs[0] if len(structs) == 1 else structs

"""Read a matrix from text: as it is typed in MATLAB, or as MATLAB, Octave, NumPy or Julia prints it.

Nothing is evaluated.
"""

import re
from decimal import Decimal

from encsched_gym.errors import LimitError, brief

MAX_ENTRIES = 2**20
Rows = list[list[float]]
_NAME = re.compile(r"\A(>>.*\n)?\s*[A-Za-z_][\w.]* ?=")
_TITLE = re.compile(r"\A\s*(Diagonal Matrix|\d+[x\N{MULTIPLICATION SIGN}]\d+( [A-Za-z][\w{}]*:?)?) ?\n")
_CALL = re.compile(r"((np|numpy|jnp|torch)\.)?(as)?(array|Array|matrix|tensor)\((?P<inside>.*)\)", re.DOTALL)
_OPTIONS_OF_A_CALL = re.compile(r",\s?(dtype|shape) ?=.*", re.DOTALL)
_NUMPY_NUMBER = re.compile(r"np\.(?:float|int)\d+\(([^()]*)\)")
_FACTOR = re.compile(r"\A\s*(1\.0+e[-+]\d{1,3}) ?\* ?\n")
_COLUMNS = re.compile(r"^ ?Columns? \d+(?: (?:through|and) \d+)?:? ?$", re.MULTILINE)
_LABEL = re.compile(r"\b[xuy]\d+\b")
"""Of a row or a column, where a state-space system is printed."""
_TIGHT_COMMA = re.compile(r"\d,\d")


def decimal_comma_hint(value: object) -> str:
    """For an error about a value that may have been written with one."""
    is_suspect = isinstance(value, str) and _TIGHT_COMMA.search(value)
    return "; if that is a decimal comma, write a point instead" if is_suspect else ""


def _without_decoration(text: str) -> str:
    """With single spaces and single line breaks, and without a name, a title, comments or a call."""
    lines = (" ".join(re.split("[%#]", line, maxsplit=1)[0].split()) for line in text.splitlines())
    body = "\n".join(line for line in lines if line).replace("\N{MINUS SIGN}", "-")
    body = _NUMPY_NUMBER.sub(r"\1", _TITLE.sub("", _NAME.sub("", body))).strip().removesuffix(";").strip()
    if call := _CALL.fullmatch(body):  # Python breaks a line wherever it is full
        return _OPTIONS_OF_A_CALL.sub("", call["inside"].replace("\n", " "))
    return body


def _row_texts(body: str) -> list[str]:
    if re.match(r"\[\s?\[", body):  # each row has its own brackets, and ... stands for entries left out
        body = body.replace("\n", " ")
    body = re.sub(r"\.\.\. ?\n", " ", body)
    body = re.sub(r"\][ ,;\n]*\[", ";", body).strip("[], \n")
    rows = (_LABEL.sub("", row).strip().removesuffix(",") for row in re.split(r"[;\n]", body))
    return [row for row in rows if row]


def _has_decimal_comma(row: str) -> bool:
    """As in "1,05", or in "1,5 2,5", where it is spaces that part the entries."""
    return bool(re.search(r"\d,0\d", row) or (_TIGHT_COMMA.search(row) and re.search(r"\d [-+]?\d", row)))


def _entries(row: str, factor: str | None) -> list[float]:
    words = [word for part in row.split(",") for word in part.split() or [""]]
    # In decimal, so that the result has no more digits than were printed.
    return [float(word if factor is None else Decimal(word) * Decimal(factor)) for word in words]


def parse_matrix(name: str, text: str) -> Rows:
    if text.count("[") != text.count("]"):
        raise ValueError(f"{name} has unbalanced brackets: {brief(text)}")
    if max(len(text.split(maxsplit=MAX_ENTRIES)), text.count(","), text.count(";")) > MAX_ENTRIES:
        raise LimitError(f"{name} has more than the limit of {MAX_ENTRIES:,} entries")
    body = _without_decoration(text)
    factor = found[1] if (found := _FACTOR.match(body)) else None
    # A wide matrix is printed in blocks of columns.
    blocks = [rows for block in _COLUMNS.split(_FACTOR.sub("", body)) if (rows := _row_texts(block))]
    if len({len(rows) for rows in blocks}) > 1:
        raise ValueError(f"the blocks of columns of {name} have different numbers of rows; paste them whole")
    rows = [" ".join(parts) for parts in zip(*blocks, strict=True)]
    if wrong := next(filter(_has_decimal_comma, rows), None):
        raise ValueError(f"{name} seems to have a decimal comma in {brief(wrong)}; write a point, as in 0.7")
    try:
        return [_entries(row, factor) for row in rows]
    except (ValueError, ArithmeticError):
        raise ValueError(
            f"{name} is not a matrix of plain real numbers: {brief(text)}; write it as '[1.5 0; 0 0.9]' "
            "(expressions are not evaluated)"
        ) from None


def with_decimal_commas(name: str, value: object) -> Rows | None:
    """The other reading of a text in which each row, like "0,7", may be one number."""
    if not isinstance(value, str) or not _TIGHT_COMMA.search(value):
        return None
    if all(
        re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", row) for row in _row_texts(_without_decoration(value))
    ):
        return parse_matrix(name, value.replace(",", "."))
    return None

"""A summary as LaTeX tables. The file needs no package, and compiles both by itself and through \\input."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from encsched_gym.reports.cells import Table
from encsched_gym.reports.summary import Summary
from encsched_gym.tables import printable

_SPECIAL = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": "{`}",  # after ! or ? it would make a ligature
    "[": "{[}",  # after a line break these two would be read as its argument
    "*": "{*}",
}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L"}
_SYMBOLS = {
    "MULTIPLICATION SIGN": r"$\times$",
    "PLUS-MINUS SIGN": r"$\pm$",
    "MINUS SIGN": "$-$",
    "MIDDLE DOT": r"$\cdot$",
    "DEGREE SIGN": r"$^\circ$",
    "LESS-THAN OR EQUAL TO": r"$\leq$",
    "GREATER-THAN OR EQUAL TO": r"$\geq$",
    "ALMOST EQUAL TO": r"$\approx$",
    "INFINITY": r"$\infty$",
    "RIGHTWARDS ARROW": r"$\rightarrow$",
    "FRACTION SLASH": "/",
    "EN DASH": "--",
    "EM DASH": "---",
    "RIGHT SINGLE QUOTATION MARK": "'",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))  # noqa: RUF001
"""Capitals for which TeX has no command."""
_MOST_COLUMNS = 4
"""Besides those that label the rows."""
_CHARACTERS_PER_LINE, _MOST_LINES, _LONGEST_CELL, _LONGEST_WORD = 70, 36, 400, 11
_NARROWEST, _WIDEST = 12, 36
"""A column, in characters."""
_TABLES_PER_FLUSH = 8

_OPENING = r"""\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\encschedopen{}\def\encschedclose{}
\else
  \def\encschedopen{\documentclass{article}\begin{document}}\def\encschedclose{\end{document}}
\fi
\encschedopen"""


def _greek(char: str) -> str | None:
    is_letter = "\N{GREEK CAPITAL LETTER ALPHA}" <= char <= "\N{GREEK SMALL LETTER OMEGA}"
    if not (name := unicodedata.name(char, "").partition("LETTER ")[2]) or not is_letter:
        return None
    name = name.replace("LAMDA", "LAMBDA").replace("FINAL ", "VAR")
    if char.isupper():
        return _GREEK_LIKE_LATIN.get(char, f"$\\{name.title()}$")
    return "$o$" if name == "OMICRON" else f"$\\{name.lower()}$"


def _character(char: str) -> str:
    """One that LaTeX's own fonts lack is given by its number."""
    if char.isascii():
        return _SPECIAL.get(char, char)
    if char in _LETTERS:
        return f"\\{_LETTERS[char]}{{}}"
    return _SYMBOLS.get(unicodedata.name(char, "")) or _greek(char) or f"{{[}}U+{ord(char):04X}]"


def _word(word: str) -> str:
    pieces: list[str] = []
    for char in unicodedata.normalize("NFKD", word):
        if char in _ACCENTS and pieces:
            pieces[-1] = f"\\{_ACCENTS[char]}{{{pieces[-1]}}}"
        else:
            pieces.append(_character(char))
    # A word that may be wider than its column can break anywhere, though only if it must.
    is_long = len(pieces) > _LONGEST_WORD or any("U+" in piece for piece in pieces)
    text = (r"\linebreak[0]" if is_long else "").join(pieces)
    text = re.sub(r"-(?=-)", "-{}", text) if "--" in word else text  # or they would make a dash
    return re.sub(r"^(\{\[\})?-(?=\d|inf)", r"\1$-$", text)


def escaped(text: str) -> str:
    return " ".join(map(_word, printable(text).split()))


def _cell(text: str) -> str:
    short = text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}..."
    value, bracket, rest = short.partition(" [")
    lines = escaped(value) + (rf"\newline{{\scriptsize {escaped(f'[{rest}')}}}" if bracket else "")
    return rf"\raggedright {lines}"


def _shares(rows: Sequence[Sequence[str]]) -> list[float]:
    """Of the line's width, for each column."""
    longest = [max(len(part) for row in rows for part in row[n].split(" [")) for n in range(len(rows[0]))]
    extras = [min(max(length - _NARROWEST, 0), _WIDEST - _NARROWEST) for length in longest]
    squeeze = min(1, (_CHARACTERS_PER_LINE - _NARROWEST * len(extras)) / max(sum(extras), 1))
    return [(_NARROWEST + squeeze * extra) / _CHARACTERS_PER_LINE for extra in extras]


def _pages(rows: list[list[str]], shares: Sequence[float]) -> Iterator[list[list[str]]]:
    page: list[list[str]] = []
    used = 0
    for row in rows:
        widths = (share * _CHARACTERS_PER_LINE - 2 for share in shares)
        lines = max(
            math.ceil(min(len(cell), _LONGEST_CELL) / width) for cell, width in zip(row, widths, strict=True)
        )
        if page and used + lines > _MOST_LINES:
            yield page
            page, used = [], 0
        page.append(row)
        used += max(lines, 1)
    yield page


def _floats(table: Table, caption: str) -> Iterator[str]:
    """A table that is too wide or too long for a page is split into several."""
    labels, parts = table.labels, []
    groups = math.ceil((len(table.header) - labels) / _MOST_COLUMNS)
    each = math.ceil((len(table.header) - labels) / groups)
    for first in range(labels, len(table.header), each):
        header, *rows = (row[:labels] + row[first : first + each] for row in (table.header, *table.rows))
        shares = _shares([header, *rows])
        parts += [(header, shares, page) for page in _pages(rows, shares)]
    for number, (header, shares, rows) in enumerate(parts, 1):
        title = table.title + (f" (part {number} of {len(parts)})" if len(parts) > 1 else "")
        columns = "".join(
            rf"p{{\dimexpr{math.floor(share * 999) / 1000}\linewidth-2\tabcolsep}}" for share in shares
        )
        first_line, *lines = (" & ".join(map(_cell, row)) + r" \tabularnewline" for row in (header, *rows))
        yield "\n".join(
            [
                r"\begin{table}[htbp]",
                rf"\caption{{{escaped(title)}. {escaped(caption) if number == 1 else ''}}}",
                r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.15}",
                *(rf"\begin{{tabular}}{{{columns}}}", r"\hline", first_line, r"\hline", *lines, r"\hline"),
                r"\end{tabular}",
                r"\end{table}",
            ]
        )


def to_latex(summary: Summary) -> str:
    method = " ".join([summary.method, *summary.alerts])
    floats = [
        each for n, table in enumerate(summary.tables()) for each in _floats(table, "" if n else method)
    ]
    parts = ["\n".join(f"% {line}" for line in textwrap.wrap(summary.method, 100)), _OPENING]
    for number, each in enumerate(floats, 1):
        parts.append(each)
        if number % _TABLES_PER_FLUSH == 0:
            parts.append(r"\clearpage")  # LaTeX holds back only so many
    return "\n\n".join([*parts, r"\encschedclose"]) + "\n"

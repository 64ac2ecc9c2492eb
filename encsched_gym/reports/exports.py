"""A summary as terminal text, CSV, Markdown and LaTeX. Users' names stay text in each."""

import re
import textwrap

from encsched_gym.reports.summary import METHOD, Summary
from encsched_gym.tables import printable, text_table

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break these two would be read as its argument
    "*": "{*}",
}


def terminal_table(summary: Summary) -> str:
    _, header, rows = summary.main_table()
    failures = [
        printable(f"{row.agent} on {row.env}, seed {row.seed}: {row.record['error']}")
        for row in summary.unfinished
        if "error" in row.record
    ]
    by_split = summary.split_table()
    tables = [text_table(header, rows)] + [f"\n{text_table(by_split.header, by_split.rows, left=2)}"] * bool(
        by_split.rows
    )
    return "\n".join([*tables, textwrap.fill(METHOD, 100), *failures])


def _markdown(text: str) -> str:
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # Brackets make a link only before a parenthesis or another bracket, so intervals stay readable.
    return re.sub(r"[\\`*_|~$#!]|(?<=\])[(\[:]|:(?=//)", r"\\\g<0>", text)


def to_markdown(summary: Summary) -> str:
    lines = [f"# {_markdown(summary.name)}", "", textwrap.fill(_markdown(METHOD), 110)]
    for title, header, rows in summary.tables():
        cells = [f"| {' | '.join(map(_markdown, row))} |" for row in (header, *rows)]
        lines += ["", f"## {title}", "", cells[0], "|---" * len(header) + "|", *cells[1:]]
    return "\n".join(lines) + "\n"


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))


def to_latex(summary: Summary) -> str:
    lines = [f"% {line}" for line in textwrap.wrap(METHOD, 100)]
    for title, header, rows in summary.tables():
        cells = [" & ".join(map(_latex, row)) + r" \\" for row in (header, *rows)]
        lines += ["", f"% {title}", rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}", r"\hline", cells[0]]
        lines += [r"\hline", *cells[1:], r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"

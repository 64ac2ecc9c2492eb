"""A summary as terminal text and as Markdown. Users' names stay text in both."""

import re
import textwrap

from encsched_gym.reports.summary import Summary
from encsched_gym.tables import printable, text_table


def terminal_table(summary: Summary) -> str:
    failures = [
        printable(f"{row.agent} on {row.env}, seed {row.seed}: {row.record['error']}")
        for row in summary.unfinished
        if "error" in row.record
    ]
    shown = [
        summary.main_table(),
        *([summary.ranking.table()] if summary.ranking else []),
        summary.split_table(),
    ]
    tables = "\n\n".join(text_table(each.header, each.rows, left=each.labels) for each in shown if each.rows)
    return "\n".join([tables, textwrap.fill(summary.method, 100), *map(printable, summary.alerts), *failures])


def _markdown(text: str) -> str:
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # Brackets make a link only before a parenthesis or another bracket, so intervals stay readable.
    return re.sub(r"[\\`*_|~$#!]|(?<=\])[(\[:]|:(?=//)", r"\\\g<0>", text)


def to_markdown(summary: Summary) -> str:
    lines = [f"# {_markdown(summary.name)}", "", textwrap.fill(_markdown(summary.method), 110)]
    lines += [line for alert in summary.alerts for line in ("", f"**{_markdown(alert)}**")]
    for title, header, rows, _ in summary.tables():
        cells = [f"| {' | '.join(map(_markdown, row))} |" for row in (header, *rows)]
        lines += ["", f"## {title}", "", cells[0], "|---" * len(header) + "|", *cells[1:]]
    return "\n".join(lines) + "\n"

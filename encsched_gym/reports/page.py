"""A study's report: one self-contained HTML page, with its tables and pictures as files."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from encsched_gym.plots.output import PaperFigure, numbers_of
from encsched_gym.plots.regrets import map_key
from encsched_gym.reports import figures
from encsched_gym.reports.exports import to_markdown
from encsched_gym.reports.latex import to_latex
from encsched_gym.reports.summary import Summary
from encsched_gym.storage import write_atomically
from encsched_gym.tables import to_csv

Panel = Callable[[Axes], None]
_PANEL_SIZE = (3.4, 2.6)
"""Inches. Its text can be read at a phone's width."""
_CREATOR = "encsched-gym study"
_SIGNATURES = {
    "report.html": ": encsched-gym study</title>",
    "runs.csv": "env,agent,seed,status,score,regret,",
    "references.csv": "env,agent,seed,status,score,regret,",
    "ranking.csv": "agent,rank_by_score,",
    "table.csv": "env,agent,metric,value,low,high,",
    "table.md": "\n\nScore is 1 for the optimum",
    "table.tex": "% Score is 1 for the optimum",
    "curves.pdf": _CREATOR,
    "curves.csv": "env,agent,steps,regret,least,most",
    "profiles.pdf": _CREATOR,
    "profiles.csv": "agent,score,share_above,low,high",
    "maps.csv": "env,agent,seed,bob_age,",
}
"""What each file holds if this or an earlier release wrote it."""


def _figure(panels: Sequence[Panel], key: Sequence[Artist] = (), key_columns: int = 1) -> Figure:
    columns, (width, height) = min(len(panels), 3), _PANEL_SIZE
    rows, key_rows = -(-len(panels) // columns), -(-len(key) // key_columns)
    picture = PaperFigure(figsize=(columns * width, rows * height + 0.2 * key_rows), layout="constrained")
    for index, draw in enumerate(panels):
        draw(picture.add_subplot(rows, columns, index + 1))
    if key:
        picture.legend(
            handles=key, loc="outside lower center", ncols=key_columns, frameon=False, fontsize="small"
        )
    return picture


def _embedded(picture: Figure) -> str:
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": _CREATOR}):  # so that the same study gives the same page
        picture.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _pdf(picture: Figure) -> bytes:
    buffer = io.BytesIO()
    picture.savefig(buffer, format="pdf", metadata={"Creator": _CREATOR, "CreationDate": None})
    return buffer.getvalue()


def _contents(summary: Summary) -> dict[str, str | bytes | None]:
    """By file name; None for a picture that this study does not have."""
    given = {env: figures.agents_with_curves(summary, [env]) for env in summary.envs}
    curves = {env: partial(figures.draw_curves, summary=summary, env=env) for env in given if given[env]}
    all_curves = None
    if curves:
        key = figures.key_of_agents(summary, figures.agents_with_curves(summary, summary.envs))
        all_curves = _figure(list(curves.values()), key, min(len(curves), 3))
    profiles = None
    if profiled := figures.profiled_agents(summary):
        profiles = _figure(
            [partial(figures.draw_profiles, summary=summary)], figures.key_of_agents(summary, profiled)
        )
    maps = {}
    for env in summary.envs:
        if rows := figures.mapped_runs(summary, env):
            first = figures.map_of(rows[0])
            title = env + ("" if first.step is None else f", step {first.step}")
            maps[title] = [
                _figure([partial(figures.draw_map, row=row, beside=rows)], map_key(first), 2) for row in rows
            ]

    page = jinja2.Template(files(__package__).joinpath("report.html").read_text(), autoescape=True).render(
        summary=summary,
        curves={
            env: _embedded(_figure([draw], figures.key_of_agents(summary, given[env])))
            for env, draw in curves.items()
        },
        profiles=profiles and _embedded(profiles),
        maps={title: list(map(_embedded, pictures)) for title, pictures in maps.items()},
    )
    data, cells = (
        summary.to_dict(),
        [row for pictures in maps.values() for each in pictures for row in numbers_of(each)],
    )
    return {
        "report.html": page,
        "runs.csv": to_csv(data["runs"]),
        "table.csv": to_csv(data["cells"]),
        "references.csv": to_csv(data["references"]) if data["references"] else None,
        "ranking.csv": to_csv(ranked) if (ranked := data["suite"] and data["suite"]["ranking"]) else None,
        "table.md": to_markdown(summary),
        "table.tex": to_latex(summary),
        "curves.pdf": all_curves and _pdf(all_curves),
        "curves.csv": all_curves and to_csv(numbers_of(all_curves)),
        "profiles.pdf": profiles and _pdf(profiles),
        "profiles.csv": profiles and to_csv(numbers_of(profiles)),
        "maps.csv": to_csv(cells) if cells else None,
    }


def _is_foreign(path: Path) -> bool:
    return path.exists() and _SIGNATURES[path.name].encode() not in path.read_bytes().replace(b"\r", b"")


def write_report(summary: Summary, out: Path, sources: Sequence[Path] = ()) -> list[Path]:
    """It replaces an earlier report, but none of the `sources` that it was read from."""
    ours = {(out / name).resolve() for name in _SIGNATURES}
    if source := next((path for path in sources if path.resolve() in ours), None):
        raise FileExistsError(f"{source} is read by this report, and would be replaced; choose another --out")
    with matplotlib.rc_context({"font.size": 9}):
        contents = _contents(summary)
    written = [out / name for name, content in contents.items() if content is not None]
    if path := next(filter(_is_foreign, written), None):
        raise FileExistsError(
            f"{path} is no part of a report, and would be replaced; move it or choose another --out"
        )
    for name, content in contents.items():
        if content is not None:
            write_atomically(out / name, content)
        elif not _is_foreign(out / name):
            (out / name).unlink(missing_ok=True)  # an earlier report's
    return written

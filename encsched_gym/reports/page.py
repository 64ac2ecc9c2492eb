"""A study's report: one self-contained HTML page, and its tables as files."""

import base64
import io
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from encsched_gym.plots.regrets import draw_regret_map, map_key
from encsched_gym.plots.style import colour, legend, literal
from encsched_gym.reports.exports import to_latex, to_markdown
from encsched_gym.reports.summary import METHOD, Summary, scores
from encsched_gym.scoring.maps import RegretMap
from encsched_gym.storage import write_atomically
from encsched_gym.studies.folder import Row
from encsched_gym.tables import figure, to_csv

_DASHES = ("-", "--", "-.", ":")


def _embedded(picture: Figure) -> str:
    buffer = io.BytesIO()
    picture.savefig(buffer, format="png", dpi=90)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _panels(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(count, 4)
    rows = -(-count // columns)
    picture = Figure(figsize=(columns * width + 1, rows * height + 0.8), layout="constrained")
    return picture, [picture.add_subplot(rows, columns, index + 1) for index in range(count)]


def _line(summary: Summary, agent: str) -> dict[str, Any]:
    index = summary.agents.index(agent)
    return {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)], "label": literal(agent)}


def _finished(summary: Summary, env: str, agent: str) -> list[Row]:
    return [row for row in summary.select([env], agent) if row.status == "ok"]


def _curves(summary: Summary) -> Figure:
    picture, panels = _panels(len(summary.envs), 3.1, 2.5)
    for ax, env in zip(panels, summary.envs, strict=True):
        trivial = 0.0
        for agent in summary.agents:
            if not (rows := _finished(summary, env, agent)):
                continue
            curves = [
                np.array([[p["steps"], p["regret"]] for p in row.record["curve"]], float).T for row in rows
            ]
            steps = np.unique(np.concatenate([curve[0] for curve in curves]))
            regrets = np.array([np.interp(steps, *curve) for curve in curves])
            trivial = float(rows[0].record["result"]["trivial_regret"])
            ax.plot(
                steps, np.median(regrets, axis=0), marker="o", ms=3, markevery=[-1], **_line(summary, agent)
            )
            ax.fill_between(
                steps, regrets.min(0), regrets.max(0), color=_line(summary, agent)["color"], alpha=0.12, lw=0
            )
        has_scale = env in summary.scored and trivial > 0
        if has_scale:
            ax.axhline(trivial, color="black", linewidth=0.7)
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(trivial / 100)) if has_scale else 1.0)
        ax.set(title=literal(env), xlabel="Env steps", ylabel="Regret", ylim=(0, None))
        ax.ticklabel_format(axis="x", scilimits=(0, 4))
    handles = [Line2D([], [], **_line(summary, agent)) for agent in summary.agents]
    picture.legend(handles=handles, loc="outside upper center", ncols=min(5, 2 * len(panels)), frameon=False)
    return picture


def _profiles(summary: Summary) -> Figure | None:
    agents = [agent for agent in summary.agents if summary.aggregate(summary.scored, agent)]
    if not agents:
        return None
    picture, (ax,) = _panels(1, 7, 3.2)
    levels = np.linspace(-0.25, 1, 251)
    for agent in agents:
        reached = scores(summary.select(summary.scored, agent))[:, None] >= levels - 1e-12
        ax.plot(levels, reached.mean(axis=0), drawstyle="steps-pre", **_line(summary, agent))
    ax.set(xlabel="Score", ylabel="Share of runs with at least that score", ylim=(-0.02, 1.02))
    legend(ax)
    return picture


def _maps(summary: Summary) -> Iterator[dict[str, str]]:
    """For each env, the map of each agent's median run."""
    for env in summary.envs:
        typical = []
        for agent in summary.agents:
            rows = sorted(
                _finished(summary, env, agent), key=lambda row: float(row.record["result"]["regret"])
            )
            if rows and rows[len(rows) // 2].record["map"]:
                typical.append(rows[len(rows) // 2])
        if not typical:
            continue
        picture, panels = _panels(len(typical), 3.2, 2.5)
        for ax, row in zip(panels, typical, strict=True):
            found = RegretMap(**row.record["map"])
            draw_regret_map(found, ax, key=False)
            regret = figure(float(row.record["result"]["regret"]), decimals=3)
            ax.set_title(f"{literal(row.agent)}, seed {row.seed}\ntotal regret {regret}", fontsize="medium")
        picture.legend(handles=map_key(found), loc="outside lower center", ncols=4, frameon=False)
        yield {
            "title": env + ("" if found.step is None else f", step {found.step}"),
            "image": _embedded(picture),
        }


def write_report(folder: Path, out: Path) -> list[Path]:
    summary = Summary.read(folder)
    profiles, data = _profiles(summary), summary.to_dict()
    template = jinja2.Template(files(__package__).joinpath("report.html").read_text(), autoescape=True)
    page = template.render(
        summary=summary,
        method=METHOD,
        curves=_embedded(_curves(summary)),
        profiles=profiles and _embedded(profiles),
        maps=list(_maps(summary)),
        versions=sorted({item for row in summary.rows for item in row.record.get("versions", {}).items()}),
    )
    contents = {
        "report.html": page,
        "runs.csv": to_csv(data["runs"]),
        "table.csv": to_csv(data["cells"]),
        "table.md": to_markdown(summary),
        "table.tex": to_latex(summary),
    }
    for name, content in contents.items():
        write_atomically(out / name, content)
    return [out / name for name in contents]

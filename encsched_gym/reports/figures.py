"""The pictures of a study. Each panel is drawn on the axes that it is given."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from encsched_gym.evaluation.regret_maps import RegretMap
from encsched_gym.plots.output import record
from encsched_gym.plots.regrets import draw_regret_map, record_cells
from encsched_gym.plots.style import colour, literal
from encsched_gym.reports.cells import agent_label, budget_mark, scores
from encsched_gym.reports.statistics import profile
from encsched_gym.reports.summary import Summary
from encsched_gym.studies.folder import Row
from encsched_gym.tables import figure

_DASHES = ("-", "--", "-.", ":")
_HEADROOM = 3
"""Above the highest regret, as a factor, since the scale is logarithmic."""
_LEVELS = np.linspace(-0.25, 1, 251)
_LONGEST_NAME = 34


def short(name: str) -> str:
    return literal(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}...")


def _line(summary: Summary, agent: str) -> dict[str, Any]:
    index, rows = summary.agents.index(agent), summary.select(summary.envs, agent)
    label = agent_label(short(agent), rows, *(["over budget"] if budget_mark(rows) else []))
    return {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)], "label": label}


def key_of_agents(summary: Summary, agents: list[str]) -> list[Line2D]:
    return [Line2D([], [], **_line(summary, agent)) for agent in agents]


def _finished(summary: Summary, env: str, agent: str) -> list[Row]:
    """But for those from a table of scores, which has no curves or maps."""
    return [row for row in summary.select([env], agent) if row.status == "ok" and row.record["curve"]]


def agents_with_curves(summary: Summary, envs: list[str]) -> list[str]:
    return [agent for agent in summary.agents if any(_finished(summary, env, agent) for env in envs)]


def draw_curves(ax: Axes, summary: Summary, env: str) -> None:
    trivial, highest = 0.0, 0.0
    for agent in summary.agents:
        if not (rows := _finished(summary, env, agent)):
            continue
        curves = [np.array([[p["steps"], p["regret"]] for p in row.record["curve"]], float).T for row in rows]
        steps = np.unique(np.concatenate([curve[0] for curve in curves]))
        regrets = np.array([np.interp(steps, *curve) for curve in curves])
        typical, least, most = np.median(regrets, axis=0), regrets.min(axis=0), regrets.max(axis=0)
        ax.plot(steps, typical, marker="o", ms=3, markevery=[-1], clip_on=False, **_line(summary, agent))
        ax.fill_between(steps, least, most, color=_line(summary, agent)["color"], alpha=0.12, lw=0)
        spread = {"least": least, "most": most, "over_budget": bool(budget_mark(rows))}
        record(ax, {"env": env, "agent": agent, "steps": steps, "regret": typical, **spread})
        trivial = float(rows[0].record["result"]["trivial_regret"])
        highest = max(highest, most[np.isfinite(most)].max(initial=0))
    has_scale = env in summary.scored and 0 < trivial < np.inf
    if has_scale:
        ax.axhline(trivial, color="black", linewidth=0.7)
    top = _HEADROOM * (max(highest, trivial * has_scale) or 1)
    ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10((trivial if has_scale else top) / 100)))
    ax.set(title=short(env), xlabel="Env steps", ylabel="Regret", ylim=(0, top), xlim=(0, None))
    ax.ticklabel_format(axis="x", scilimits=(0, 4))


def profiled_agents(summary: Summary) -> list[str]:
    return [agent for agent in summary.agents if summary.aggregate(summary.scored, agent)]


def draw_profiles(ax: Axes, summary: Summary) -> None:
    for agent in profiled_agents(summary):
        shares, low, high = profile([scores(summary.select([env], agent)) for env in summary.scored], _LEVELS)
        ax.plot(_LEVELS, shares, drawstyle="steps-post", **_line(summary, agent))
        ax.fill_between(
            _LEVELS, low, high, step="post", color=_line(summary, agent)["color"], alpha=0.15, lw=0
        )
        spread: dict[str, ArrayLike] = {
            "low": low,
            "high": high,
            "over_budget": bool(budget_mark(summary.select(summary.scored, agent))),
        }
        record(ax, {"agent": agent, "score": _LEVELS, "share_above": shares, **spread})
    ax.set(xlabel="Score", ylabel="Share of runs above that score", ylim=(-0.02, 1.05))


def mapped_runs(summary: Summary, env: str) -> list[Row]:
    """Each agent's median run, if it has a map."""
    found = []
    for agent in summary.agents:
        rows = sorted(_finished(summary, env, agent), key=lambda row: float(row.record["result"]["regret"]))
        if rows and rows[len(rows) // 2].record.get("map"):
            found.append(rows[len(rows) // 2])
    return found


def map_of(row: Row) -> RegretMap:
    stored = row.record["map"]
    return RegretMap(
        **stored
        | {
            key: np.array(stored[key], float if key == "regret" else int)
            for key in ("learned", "optimal", "regret")
        }
    )


def draw_map(ax: Axes, row: Row, beside: list[Row]) -> None:
    """On one colour scale with those `beside` it."""
    found, darkest = map_of(row), max(float(map_of(each).regret.max()) for each in beside)
    draw_regret_map(found, ax, key=False, darkest=darkest)
    record_cells(
        ax, found, {"env": row.env, "agent": row.agent, "seed": row.seed}, over_budget=row.is_over_budget
    )
    regret = figure(float(row.record["result"]["regret"]), decimals=3) + (
        " (over budget)" if row.is_over_budget else ""
    )
    ax.set_title(f"{short(row.agent)}\nseed {row.seed}, total regret {regret}", fontsize="medium")

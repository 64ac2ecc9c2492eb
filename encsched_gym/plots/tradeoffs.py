"""A picture of privacy against accuracy."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from encsched_gym.colours import COLOURS
from encsched_gym.constraints.corners import Corner, corner_at, find_corners
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.errors import AccuracyWarning
from encsched_gym.evaluation.compare import compare
from encsched_gym.evaluation.result import Result
from encsched_gym.plots.output import record
from encsched_gym.plots.style import (
    is_narrow,
    legend,
    literal,
    log_if_wide,
    new_axes,
    summed_or_per_step,
)
from encsched_gym.problems.problem import Problem
from encsched_gym.problems.tasks import ProblemLike, as_problem
from encsched_gym.progress import in_stages, solving
from encsched_gym.solvers.finiteness import unbounded

_BASELINE_MARKERS, _BASELINE_COLOURS = "sD^vPXh<>p", COLOURS[:6]
"""Black, the dot and the star are kept for the optimum."""
_FREE = "if actions were free"
_SAME_POINT = 1e-3
_LEADER = {"arrowstyle": "-", "linewidth": 0.4, "color": "#777777", "shrinkA": 0, "relpos": (1, 0)}


def _points(ax: Axes, results: Sequence[Result | Corner], **style: Any) -> None:
    bob, eve = ([getattr(result, key) for result in results] for key in ("bob_error", "eve_error"))
    ax.plot(bob, eve, **style)
    if any(result.stderrs for result in results):
        up, across = (
            [result.stderrs.get(key, 0) for result in results] for key in ("eve_error", "bob_error")
        )
        ax.errorbar(bob, eve, up, across, fmt="none", ecolor=style["color"], elinewidth=0.8)


def _record(ax: Axes, name: str, beta: float, result: Result | Corner) -> None:
    figures = {key: getattr(result, key) for key in ("bob_error", "eve_error", "encryptions", "cost")}
    errors = {f"{side}_stderr": result.stderrs.get(f"{side}_error", 0.0) for side in ("bob", "eve")}
    record(ax, {"policy": name, "beta": beta, **figures, **errors})


def _short(corner: Corner) -> str:
    """Its beta with three digits, or by its distance from 1 if that is small."""
    return (
        f"1 \N{MINUS SIGN} {corner.eve_weight:.1e}" if 0 < corner.eve_weight < 5e-3 else f"{corner.beta:.3g}"
    )


def _curve(
    dynamics: ProblemDynamics, betas: Iterable[float] | None, label: str
) -> tuple[list[Corner], str, str]:
    """With its label, and a remark on the betas at which there is no optimum."""
    if betas is None:
        corners, are_all = find_corners(dynamics)
        label += "" if are_all else f"\n({len(corners)} of its corners)"
        halfway = dynamics_for(dynamics.problem.replace(beta=0.5), dynamics.view.name)
        remark = (
            ""
            if unbounded(halfway) is None
            else f"no finite optimum\nat {'other' if corners else 'all'} betas"
        )
    else:
        if not (weights := sorted(betas)):
            raise ValueError("betas must hold at least one value")
        corners = [each for beta in in_stages(weights, "beta") if (each := corner_at(dynamics, beta))]
        left_out = len(weights) - len(corners)
        remark = f"no finite optimum\nat {left_out} of {len(weights)} betas" if left_out else ""
    for note in dict.fromkeys(note for each in corners for note in each.warnings):
        warnings.warn(note, AccuracyWarning, stacklevel=4)
    return corners, label, remark


def _draw_free_actions(ax: Axes, problem: Problem, view: str) -> None:
    """No policy lies above this curve."""
    free = problem.replace(actions=[replace(action, cost=0) for action in problem.actions])
    corners, label, _ = _curve(dynamics_for(free, view), None, _FREE)
    if corners:
        _points(ax, corners, color="#999999", linestyle="--", linewidth=1, zorder=1, label=label)
    for corner in corners:
        _record(ax, _FREE, corner.beta, corner)


def _label_betas(ax: Axes, corners: Sequence[Corner]) -> None:
    """Betas with the same optimum share a label. The two ends come first, then each label that has room."""
    runs: list[tuple[list[Corner], tuple[float, float]]] = []
    for corner in corners:
        point = corner.bob_error, corner.eve_error
        if runs and np.allclose(point, runs[-1][1], rtol=_SAME_POINT, atol=0):
            runs[-1][0].append(corner)
        elif np.isfinite(point).all():
            runs.append(([corner], point))
    ax.figure.figure.draw_without_rendering()  # which settles where things are
    taken: list[Bbox] = []
    for own, point in [*runs[-1:], *runs[:-1]]:
        first, last = _short(own[0]), _short(own[-1])
        text = last if first == last or " " in first + last else f"{first}\N{EN DASH}{last}"
        label = ax.annotate(
            text,
            point,
            (-11, 9),
            textcoords="offset points",
            ha="right",
            fontsize="x-small",
            arrowprops=_LEADER,
        )
        label.get_window_extent()  # which places it
        box = Text.get_window_extent(label)
        if box.padded(3).count_overlaps(taken) or box.x0 < ax.bbox.x0:
            label.remove()
        else:
            taken.append(box.padded(3))


@solving()
def frontier(
    problem: ProblemLike, betas: Iterable[float] | None = None, *, view: str = "full", ax: Axes | None = None
) -> Axes:
    """Eve's error against Bob's for the optimum at each `beta`, with the baselines marked.

    A point between two corners is a mixture of their policies. The optimum also pays for its actions, so a
    baseline that spends more can lie above its curve. Unless `betas` are given, a dashed curve then shows the
    optimum if actions were free, and no policy lies above that.

    Args:
        problem: A problem, a task's name, a path or a dict.
        betas: By default, one for each corner of the curve. The search for those ends after 200 solves, or
            as few as 24 on a large or endless problem. If it has not found them all, the legend says so.
        view: The view to solve.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.

    Raises:
        ValueError: If there is no beta, or one is out of range.
        TypeError: If the problem is a network or a family.
    """
    problem = as_problem(problem)
    corners, label, remark = _curve(dynamics_for(problem, view), betas, "optimum, by beta")
    references = compare({}, problem, view=view)
    ax = new_axes(ax, (7.4, 4.4))
    if corners:
        _points(ax, corners, color="black", marker=".", markersize=4, linewidth=1, label=label)
    for corner in corners:
        _record(ax, "optimum", corner.beta, corner)
    if betas is None and any(action.cost for action in problem.actions):
        _draw_free_actions(ax, problem, view)
    if remark:
        ax.plot([], [], linestyle="", label=remark)
    finite = {name: each for name, each in references.items() if np.isfinite(each.bob_error + each.eve_error)}
    for index, (name, result) in enumerate(finite.items()):
        if name == "optimum":
            _points(
                ax,
                [result],
                color="black",
                marker="*",
                ms=11,
                ls="",
                label=f"optimum at {problem.beta:g}",
            )
        else:
            shade, shape = (each[index % len(each)] for each in (_BASELINE_COLOURS, _BASELINE_MARKERS))
            _points(
                ax, [result], color=shade, marker=shape, ms=8, ls="", mfc="none", mew=1.5, label=literal(name)
            )
        if name != "optimum" or all(corner.beta != problem.beta for corner in corners):
            _record(ax, name, problem.beta, result)

    hints = ("", "") if is_narrow(ax) else (" (lower is better)", " (higher is better)")
    ax.set(
        xlabel=f"Bob's error, {summed_or_per_step(ax, problem)}{hints[0]}", ylabel=f"Eve's error{hints[1]}"
    )
    ax.set_title("" if is_narrow(ax) else "Privacy against accuracy")
    log_if_wide(ax, "x", ax.dataLim.intervalx)
    log_if_wide(ax, "y", ax.dataLim.intervaly)
    ax.margins(*((0.24, 0.2) if is_narrow(ax) else (0.16, 0.1)))
    legend(ax)
    _label_betas(ax, corners)
    return ax

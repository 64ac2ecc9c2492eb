"""A picture of privacy against accuracy."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox

import encsched_gym.baselines as baselines
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.evaluation.compare import compare
from encsched_gym.evaluation.evaluate import evaluate
from encsched_gym.evaluation.result import Result
from encsched_gym.plots.output import record
from encsched_gym.plots.style import (
    COLOURS,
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
_SAME_POINT = 1e-3
_LEADER = {"arrowstyle": "-", "linewidth": 0.4, "color": "#777777", "shrinkA": 0, "relpos": (1, 0)}


def _optimum(problem: Problem, view: str) -> Result:
    return evaluate(baselines.optimal(problem, view=view), problem, view=view)


def _points(ax: Axes, results: Sequence[Result], **style: Any) -> None:
    bob, eve = ([getattr(result, key) for result in results] for key in ("bob_error", "eve_error"))
    ax.plot(bob, eve, **style)
    if not all(result.exact for result in results):
        up, across = (
            [result.stderrs.get(key, 0) for result in results] for key in ("eve_error", "bob_error")
        )
        ax.errorbar(bob, eve, up, across, fmt="none", ecolor=style["color"], elinewidth=0.8)


def _record(ax: Axes, name: str, beta: float, result: Result) -> None:
    figures = {key: getattr(result, key) for key in ("bob_error", "eve_error", "encryptions", "cost")}
    errors = {f"{side}_stderr": result.stderrs.get(f"{side}_error", 0.0) for side in ("bob", "eve")}
    record(ax, {"policy": name, "beta": beta, **figures, **errors})


def _label_betas(ax: Axes, betas: Sequence[float], results: Sequence[Result]) -> None:
    """Betas with the same optimum share a label. The two ends come first, then each label that has room."""
    runs: list[tuple[list[float], tuple[float, float]]] = []
    for beta, result in zip(betas, results, strict=True):
        point = result.bob_error, result.eve_error
        if runs and np.allclose(point, runs[-1][1], rtol=_SAME_POINT, atol=0):
            runs[-1][0].append(beta)
        elif np.isfinite(point).all():
            runs.append(([beta], point))
    ax.figure.figure.draw_without_rendering()  # which settles where things are
    taken: list[Bbox] = []
    for own, point in [*runs[-1:], *runs[:-1]]:
        text = f"{own[0]:g}" + (f"\N{EN DASH}{own[-1]:g}" if len(own) > 1 else "")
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
        if (box := Text.get_window_extent(label).padded(2)).count_overlaps(taken):
            label.remove()
        else:
            taken.append(box)


@solving()
def frontier(
    problem: ProblemLike, betas: Iterable[float] | None = None, *, view: str = "full", ax: Axes | None = None
) -> Axes:
    """Eve's error against Bob's for the optimum at each `beta`, with the baselines marked.

    The optimum also pays for its actions, so a baseline that spends more can lie above the curve.

    Args:
        problem: A problem, a task's name, a path or a dict.
        betas: By default 0.05 to 0.95, and the problem's own.
        view: The view to solve.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.

    Raises:
        ValueError: If there is no beta, or one is out of range.
        TypeError: If the problem is a network or a family.
    """
    problem = as_problem(problem)
    weights = sorted({*np.linspace(0.05, 0.95, 19).round(2), problem.beta} if betas is None else betas)
    if not weights:
        raise ValueError("betas must hold at least one value")
    finite_at = [
        beta for beta in weights if unbounded(dynamics_for(problem.replace(beta=beta), view)) is None
    ]
    results = [_optimum(problem.replace(beta=beta), view) for beta in in_stages(finite_at, "beta")]
    references = compare({}, problem, view=view)
    ax = new_axes(ax, (7.4, 4.4))
    if finite_at:
        _points(ax, results, color="black", marker=".", linewidth=1, label="optimum, by beta")
    for beta, result in zip(finite_at, results, strict=True):
        _record(ax, "optimum", beta, result)
    if left_out := len(weights) - len(finite_at):
        ax.plot([], [], linestyle="", label=f"no finite optimum\nat {left_out} of {len(weights)} betas")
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
        if name != "optimum" or problem.beta not in finite_at:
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
    _label_betas(ax, finite_at, results)
    return ax

"""Pictures of how the optimum moves with the problem."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import encsched_gym.baselines as baselines
from encsched_gym.model.arrays import Array
from encsched_gym.model.dynamics import dynamics_for
from encsched_gym.model.fields import number
from encsched_gym.model.problem import Problem
from encsched_gym.model.tasks import ProblemLike, as_problem
from encsched_gym.plots.style import colour, legend, literal, marker, new_axes
from encsched_gym.scoring.comparison import compare
from encsched_gym.scoring.evaluation import evaluate
from encsched_gym.scoring.result import Result
from encsched_gym.solvers.finiteness import unbounded


def _optimum(problem: Problem, view: str) -> Result:
    return evaluate(baselines.optimal(problem, view=view), problem, view=view)


def _per(problem: Problem) -> str:
    return "per step" if problem.horizon is None and problem.discount == 1 else "summed over the episode"


def _errors(ax: Axes, results: list[Result], **style: Any) -> None:
    bob, eve = ([getattr(result, key) for result in results] for key in ("bob_error", "eve_error"))
    ax.plot(bob, eve, **style)
    if not all(result.exact for result in results):
        up, across = (
            [result.stderrs.get(key, 0) for result in results] for key in ("eve_error", "bob_error")
        )
        ax.errorbar(bob, eve, up, across, fmt="none", ecolor=style["color"])


def frontier(
    problem: ProblemLike, betas: Iterable[float] | None = None, *, view: str = "full", ax: Axes | None = None
) -> Axes:
    """Eve's error against Bob's for the optimum at each `beta`, with the baselines marked.

    The optimum also pays for its actions, so a baseline that spends more can lie above the curve.
    """
    problem = as_problem(problem)
    weights = sorted({*np.linspace(0.05, 0.95, 19).round(2), problem.beta} if betas is None else betas)
    if not weights:
        raise ValueError("betas must hold at least one value")
    finite_at = [
        beta for beta in weights if unbounded(dynamics_for(problem.replace(beta=beta), view)) is None
    ]
    results = [_optimum(problem.replace(beta=beta), view) for beta in finite_at]
    references = compare({}, problem, view=view)
    ax = new_axes(ax, (7.4, 4.4))
    if finite_at:
        label = f"optimum, beta from\n{finite_at[-1]:g} to {finite_at[0]:g}"
        _errors(ax, results, color="black", marker=".", label=label)
    if left_out := len(weights) - len(finite_at):
        ax.plot([], [], linestyle="", label=f"no finite optimum\nat {left_out} of {len(weights)} betas")
    finite = {name: each for name, each in references.items() if np.isfinite(each.bob_error + each.eve_error)}
    for index, (name, result) in enumerate(finite.items()):
        label = f"optimum at beta {problem.beta:g}" if name == "optimum" else literal(name)
        _errors(
            ax,
            [result],
            color=colour(index),
            marker=marker(index),
            linestyle="",
            label=label,
            markersize=8,
            mfc="none",
            mew=1.8,
        )
    for spread, set_scale in ((ax.dataLim.intervalx, ax.set_xscale), (ax.dataLim.intervaly, ax.set_yscale)):
        if 0 < 30 * spread[0] < spread[1]:
            set_scale("log")
    ax.set(xlabel=f"Bob's error, {_per(problem)} (lower is better)", ylabel="Eve's error (higher is better)")
    ax.set_title("Privacy against accuracy")
    legend(ax)
    return ax


def _mark_infinite(ax: Axes, points: Array, costs: Array) -> None:
    for label, shape, height, found in (
        ("optimum is infinite", "^", 0.97, costs == np.inf),
        ("optimum is minus infinity", "v", 0.03, costs == -np.inf),
        ("no finite optimum", "x", 0.5, np.isnan(costs)),
    ):
        if found.any():
            heights = np.full(found.sum(), height)
            ax.plot(
                points[found],
                heights,
                shape,
                color=colour(0),
                label=label,
                transform=ax.get_xaxis_transform(),
            )


def sweep(
    problem: ProblemLike,
    parameter: str,
    values: Iterable[float],
    *,
    view: str = "full",
    ax: Axes | None = None,
) -> Axes:
    """The cost of the optimum and of the best trivial policy, as one keyword of the problem varies.

    Where an endless problem has no finite optimum, a mark at the edge of the picture says so.
    """
    problem, points = as_problem(problem), sorted(number("values", value) for value in values)
    if not points:
        raise ValueError("values must hold at least one number")
    problems = [problem.replace(**{parameter: value}) for value in points]
    plain = view.replace("belief", "hidden")
    results = [evaluate(baselines.never(changed), changed, view=plain) for changed in problems]
    best = np.array([result.optimal_cost for result in results])
    is_finite = np.isfinite(best)
    optimum = np.where(is_finite, best, np.nan)  # a gap in the line
    trivial = optimum + [result.trivial_regret for result in results]
    ax = new_axes(ax, (7.0, 4.2))
    ax.plot(
        points,
        trivial,
        color=colour(1),
        marker="s",
        markersize=4,
        linestyle="--",
        label="best trivial policy",
    )
    ax.plot(points, optimum, color=colour(0), marker="o", markersize=4, label=f"optimum, {view} view")
    ax.fill_between(
        points, optimum - [result.gap for result in results], optimum, color=colour(0), alpha=0.25, lw=0
    )
    _mark_infinite(ax, np.array(points), best)
    words = parameter.replace("bob_", "Bob's ").replace("eve_", "Eve's ").replace("_", " ")
    ax.set(xlabel=words[0].upper() + words[1:], ylabel=f"Cost, {_per(problems[0])} (lower is better)")
    legend(ax)
    return ax

"""A picture of the optimum as one setting of the problem varies."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import encsched_gym.baselines as baselines
from encsched_gym.arrays import Array, Floats
from encsched_gym.errors import InfiniteCostError
from encsched_gym.evaluation.evaluate import evaluate
from encsched_gym.plots.output import record
from encsched_gym.plots.style import (
    colour,
    is_narrow,
    legend,
    literal,
    new_axes,
    summed_or_per_step,
    whole_ticks,
)
from encsched_gym.problems.files.keys import normalise
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.problems.network import Network
from encsched_gym.problems.problem import Problem, time_base_of
from encsched_gym.problems.systems import TIMED
from encsched_gym.problems.tasks import ProblemLike, as_any
from encsched_gym.progress import in_stages, solving

_LONGEST_LABEL = 24


def _changed(source: ProblemLike, changes: Mapping[str, object]) -> AnyProblem:
    """The plant's keywords keep the time base in which it was stated, as they do in a file."""
    is_file = isinstance(source, str | os.PathLike) and bool(Path(source).suffix)
    if is_file or isinstance(source, Mapping) or not changes.keys() & TIMED:
        return as_any(source, **changes)

    def changed(part: Problem) -> Problem:
        base, own = time_base_of(part), {key: value for key, value in changes.items() if key in TIMED}
        return part.replace(**own, sampling_period=base.period) if base.is_continuous else part.replace(**own)

    rest = as_any(source, **{key: value for key, value in changes.items() if key not in TIMED})
    if isinstance(rest, Problem):
        return changed(rest)
    key = "sensors" if isinstance(rest, Network) else "members"
    return rest.replace(**{key: list(map(changed, getattr(rest, key)))})


def _scale_of(problem: AnyProblem, view: str) -> tuple[float, float, float]:
    """The optimum, its gap and the trivial regret. Any policy's result holds them, so take the quickest."""
    view = view.replace("belief", "hidden")
    quickest = baselines.best_fixed if isinstance(problem, Network) else baselines.never
    try:
        result = evaluate(quickest(problem, view=view), problem, view=view)
    except InfiniteCostError:  # an endless network's
        return np.nan, 0.0, np.nan
    return result.optimal_cost, result.gap, result.trivial_regret


def _mark_infinite(ax: Axes, points: Array, costs: Floats) -> None:
    """On the frame, and unlike the marks of finite costs."""
    for label, shape, height, found in (
        ("optimum is +inf", "^", 1, costs == np.inf),
        ("optimum is -inf", "v", 0, costs == -np.inf),
        ("no finite optimum", "X", 1, np.isnan(costs)),
    ):
        if found.any():
            (line,) = ax.plot(
                points[found], [height] * found.sum(), shape, transform=ax.get_xaxis_transform()
            )
            line.set(label=label, color="black", markerfacecolor="white", clip_on=False, zorder=3)
            ax.margins(y=0.12)


def _as_number(value: object) -> float | None:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return float(np.asarray(value)) if is_number and np.isfinite(np.asarray(value, float)) else None


def _axis_label(key: str, problem: AnyProblem) -> str:
    words = key.replace("bob_", "Bob's ").replace("eve_", "Eve's ").replace("_", " ")
    is_continuous = key in TIMED and isinstance(problem, Problem) and time_base_of(problem).is_continuous
    return words[0].upper() + words[1:] + (" (continuous time)" if is_continuous else "")


@solving()
def sweep(
    problem: ProblemLike,
    parameter: str,
    values: Iterable[object],
    *,
    view: str = "full",
    ax: Axes | None = None,
    **changes: object,
) -> Axes:
    """The cost of the optimum and of the best trivial policy, as a key of a problem file takes these values.

    Values that are not numbers, such as matrices, stand side by side. Where an
    endless problem has no finite optimum, a mark at the edge of the picture says so.

    Args:
        problem: A problem, a task's name, a path or a dict.
        parameter: The key.
        values: Anything that the key takes in a file.
        view: The view to solve.
        ax: The axes to draw on; new ones by default.
        **changes: Other keys, which hold for all values.

    Returns:
        The axes.

    Raises:
        ValueError: If the key is unknown, or a value is not valid for it.
    """
    if not (given := list(values)):
        raise ValueError("values must hold at least one value")
    settings = [normalise({parameter: value}) for value in given]
    (key,) = settings[0]
    numbers = [number for each in settings if (number := _as_number(each[key])) is not None]
    are_numbers = len(numbers) == len(given)
    order = np.argsort(numbers, kind="stable") if are_numbers else np.arange(len(given))
    points = np.array(numbers)[order] if are_numbers else order
    labels = [" ".join(str(given[index]).split()) for index in order]
    problems = [_changed(problem, changes | settings[index]) for index in order]

    best, gaps, regrets = np.array([_scale_of(each, view) for each in in_stages(problems, "value")]).T
    optimum = np.where(np.isfinite(best), best, np.nan)  # a gap in the line
    other_end = optimum + gaps * (1 if isinstance(problems[0], Network) else -1)
    is_bound = isinstance(problems[0], Network) and gaps.any()
    ax, joined = new_axes(ax, (7.0, 4.2)), {} if are_numbers else {"linestyle": ""}
    for costs, style, shade, label in (
        (optimum + regrets, "s--", colour(1), "best trivial policy"),
        (optimum, "o-", colour(0), "optimum or\nlower bound" if is_bound else f"optimum, {view} view"),
    ):
        ax.plot(points, costs, style, color=shade, markersize=4 if are_numbers else 7, label=label)[0].set(
            **joined
        )
    ax.fill_between(points, other_end, optimum, color=colour(0), alpha=0.25, lw=0)
    _mark_infinite(ax, points, best)
    if are_numbers and (points == np.round(points)).all():
        whole_ticks(ax.xaxis)
    if not are_numbers:
        short = [
            text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 3]}..." for text in labels
        ]
        ax.set_xticks(points, map(literal, short))
        ax.set_xlim(-0.5, len(points) - 0.5)
    weighting = ", or\n".join(dict.fromkeys(summed_or_per_step(ax, each) for each in problems))
    ax.set(
        xlabel=_axis_label(key, problems[0]),
        ylabel=f"Cost, {weighting}" + (" (lower is better)" if not is_narrow(ax) else ""),
    )
    legend(ax)
    costs_by_name = {"optimal_cost": best, "gap": gaps, "trivial_cost": optimum + regrets}
    record(ax, {key: points if are_numbers else labels, **costs_by_name})
    return ax

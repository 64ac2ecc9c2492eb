"""Pictures of the optimal policy."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.colours import action_colours
from encsched_gym.errors import LimitError, unknown
from encsched_gym.plots.output import record
from encsched_gym.plots.style import (
    age_label,
    colour,
    is_narrow,
    legend,
    literal,
    log_if_wide,
    marker,
    new_axes,
    whole_ticks,
)
from encsched_gym.problems.fields import whole
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.solution import Solution, method_of
from encsched_gym.solvers.thresholds.beliefs import by_belief, is_one_number
from encsched_gym.solvers.thresholds.policy import ranking

_MOST_AGES = 400
_ENDLESS_AGES, _MAPPED_AGES = 30, 12
_NO_SWITCH = -1


def _method(solution: Solution) -> Method:
    method = method_of(solution)
    if solution.view == "blind":
        raise ValueError("the blind view has no ages to draw a policy over; solve prints its schedule")
    return method


def _fixed_values(method: Method, fixed: dict[str, float]) -> dict[str, float]:
    """The rest of the state that a picture holds still: by default a whole budget and channel state 0."""
    defaults = {"bob_channel": 0, "eve_channel": 0, "budget_left": method.dynamics.problem.budget or 0}
    values = {name: value for name, value in defaults.items() if name in method.dynamics.view.columns}
    if stray := fixed.keys() - values.keys():
        raise unknown("state variable", stray.pop(), values or ["(none in this problem)"])
    return values | fixed


def _checked_step(method: Method, step: int) -> int:
    if whole("step", step) >= (method.dynamics.horizon or np.inf):
        raise ValueError(f"step must be below the horizon {method.dynamics.horizon}, got {step}")
    return int(step)


def _actions(
    method: Method, step: int, bob_ages: Sequence[int], eve_ages: int, values: dict[str, float]
) -> Ints:
    """[Bob's age, Eve's age], in the full view."""
    view, (bob_age, eve_age) = method.dynamics.view, np.meshgrid(bob_ages, range(eve_ages), indexing="ij")
    state: dict[str, Floats | float] = {
        **values,
        "step": step,
        "bob_age": bob_age.ravel(),
        "eve_age": eve_age.ravel(),
    }
    observations = np.column_stack(np.broadcast_arrays(*(state[name] for name in view.names)))
    return method.decide(step, view.read(observations)).reshape(bob_age.shape)


def _title(start: str, method: Method, values: dict[str, float]) -> str:
    is_bounded = not method.enumerated and not method.dynamics.sees_eve
    held = ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in values.items())
    return "\n".join(filter(None, [start, held, ("(bounded, on a grid of beliefs)" if is_bounded else "")]))


def _eves_error_label(ax: Axes) -> str:
    return "Eve's expected error" + ("" if is_narrow(ax) else " before the step")


def _edges_around(points: Floats) -> Floats:
    """Of a cell for each of these sorted points."""
    margin = np.ptp(points) / 30 or points[0] / 10 or 1.0
    return np.concatenate(
        [[max(points[0] - margin, points[0] / 1.1)], (points[1:] + points[:-1]) / 2, [points[-1] + margin]]
    )


def policy_map(
    solution: Solution, step: int = 0, *, ages: int | None = None, ax: Axes | None = None, **fixed: float
) -> Axes:
    """The optimal action over both ages at one step, as in the paper's Figure 2, where k = step + 1.

    In the belief and the hidden view, Eve's expected error takes the place of her age.

    Args:
        solution: Of a single problem.
        step: Counted from 0.
        ages: How many to show.
        ax: The axes to draw on; new ones by default.
        **fixed: `bob_channel`, `eve_channel` or `budget_left`, where the view has them.

    Returns:
        The axes.

    Raises:
        ValueError: In the blind view, or if a step or a name does not fit the problem.
        LimitError: If Eve's belief is more than one number, and was not enumerated.

    Examples:
        >>> es.plots.save(es.plots.policy_map(es.solve("paper"), step=3), "policy.pdf")
    """
    method = _method(solution)
    dynamics, values, step = method.dynamics, _fixed_values(method, fixed), _checked_step(method, step)
    horizon, most = dynamics.horizon, _ENDLESS_AGES if dynamics.sees_eve else _MAPPED_AGES
    ages = min(horizon or _MAPPED_AGES, most) if ages is None else whole("ages", ages, low=1)
    if ages > _MOST_AGES:
        raise LimitError(f"ages is {ages}, and the limit is {_MOST_AGES}")
    across: Floats | Ints
    if dynamics.sees_eve:
        table, across = _actions(method, step, range(ages), ages, values), np.arange(ages)
        ax, edges, lines = (
            new_axes(ax, (5.6, 4.2)),
            np.arange(ages + 1) - 0.5,
            {"edgecolors": "white", "lw": 0.5},
        )
        ax.set(xlabel=age_label(ax, "eve"), aspect="equal")
        whole_ticks(ax.xaxis)
    else:
        found = by_belief(method, step, ages, values)
        table, across, ax = found.actions, found.eve_errors, new_axes(ax)
        edges, lines = (
            _edges_around(across),
            {"rasterized": len(across) > 500, "edgecolors": "face", "lw": 0.2},
        )
        ax.set(xlabel=_eves_error_label(ax))
        log_if_wide(ax, "x", across)
    colours = ListedColormap(shades := action_colours(dynamics.action_names))
    rows = np.arange(len(table) + 1) - 0.5
    ax.pcolormesh(edges, rows, table, cmap=colours, vmin=-0.5, vmax=dynamics.actions - 0.5).set(**lines)

    handles: list[Artist] = [
        Patch(facecolor=shades[a], edgecolor="#999999", label=literal(name))
        for a, name in enumerate(dynamics.action_names)
    ]
    if horizon is not None and step + 1 < len(table):
        corner, right = step + 0.5, step + 0.5 if dynamics.sees_eve else edges[-1]
        border = [edges[0], right, right], [corner, corner, -0.5 if dynamics.sees_eve else corner]
        handles += ax.plot(*border, "k--", lw=1, label="reachable\nages")
    title = _title(f"Optimal action at step {step}" if horizon else "Optimal action", method, values)
    ax.set(ylabel=age_label(ax, "bob"), title=title)
    whole_ticks(ax.yaxis)
    legend(ax, handles=handles)
    name, when = "eve_age" if dynamics.sees_eve else "eve_error", {"step": step} if horizon else {}
    cells = {"bob_age": np.arange(len(table))[:, None], name: across}
    record(ax, {**when, **values, **cells, "action": np.array(dynamics.action_names)[table]})
    return ax


def _first(switches: Bools, axis: int) -> Ints:
    return np.where(switches.any(axis=axis), switches.argmax(axis=axis), _NO_SWITCH)


def _draw_thresholds(
    ax: Axes, lines: Mapping[str, tuple[Floats | Ints, Ints]], beyond: str, are_joined: bool = True
) -> None:
    """Each line is narrower than the one beneath it, so that equal ones all show.

    `beyond` labels the place of `_NO_SWITCH`, above all numbers.
    """
    highest = max(max(int(first.max()) for _, first in lines.values()), 1)
    spacing = max(1, -(-highest // 7))
    top = highest + spacing
    for index, (label, (across, first)) in enumerate(lines.items()):
        heights, width = np.where(first == _NO_SWITCH, top, first), 1.3 + 0.9 * (len(lines) - 1 - index)
        (line,) = ax.plot(across, heights, drawstyle="steps-mid", color=colour(index), label=label, lw=width)
        line.set(solid_joinstyle="miter", solid_capstyle="butt")
        if len(across) == 1 or not are_joined:
            line.set(linestyle="", marker=marker(index), markersize=2 + 1.5 * width, markeredgewidth=0)
    ticks = list(range(0, highest + 1, spacing))
    labels = ["0 (always)", *map(str, ticks[1:])]
    if any((first == _NO_SWITCH).any() for _, first in lines.values()):
        ticks, labels, highest = [*ticks, top], [*labels, beyond], top
        ax.axhline(top - spacing / 2, color="#BBBBBB", linewidth=0.7, linestyle=":")
    ax.set_yticks(ticks, labels)
    ax.set_ylim(-0.04 * highest, 1.06 * highest)


def _threshold_label(ax: Axes, verb: str, receiver: str) -> str:
    return f"{verb} from" + ("\n" if is_narrow(ax) else " ") + f"this age of {receiver}'s"


def _as_numbers(first: Ints) -> Floats:
    return np.where(first == _NO_SWITCH, np.inf, first)


def _on_eves_age(ax: Axes, method: Method, bob_ages: list[int], values: dict[str, float]) -> None:
    horizon, problem = method.dynamics.horizon, method.dynamics.problem
    ages = _ENDLESS_AGES if horizon is None else min(horizon + 1, _MOST_AGES)
    beyond = "never" if horizon is not None and ages > horizon else f"above {ages - 1}"
    if horizon is None:
        across, first = (
            np.arange(_MAPPED_AGES),
            _first(_actions(method, 0, range(_MAPPED_AGES), ages, values) > 0, 1),
        )
        _draw_thresholds(ax, {"threshold": (across, first)}, beyond)
        ax.set(xlabel=age_label(ax, "bob"), title=_title("Thresholds", method, values))
        record(ax, {**values, "bob_age": across, "eve_age_threshold": _as_numbers(first)})
    else:
        if not (bob_ages := [age for age in bob_ages if age <= horizon]):
            raise ValueError(f"bob_ages must hold an age of at most the horizon, {horizon}")
        across = np.arange(horizon)
        first = np.array(
            [_first(_actions(method, step, bob_ages, ages, values) > 0, 1) for step in range(horizon)]
        )
        _draw_thresholds(
            ax,
            {str(age): (across, own) for age, own in zip(bob_ages, first.T, strict=True)},
            beyond,
        )
        ax.set(xlabel="Step", title=_title("Thresholds over time", method, values))
        legend(ax, title="Bob's age")
        record(
            ax,
            {**values, "step": across[:, None], "bob_age": bob_ages, "eve_age_threshold": _as_numbers(first)},
        )
    verb = "Encrypt" if problem.bob_factor is not None else f"Give up {literal(problem.actions[0].name)}"
    ax.set_ylabel(_threshold_label(ax, verb, "Eve"))
    whole_ticks(ax.xaxis)


def _on_bobs_age(ax: Axes, method: Method, steps: Iterable[int] | None, values: dict[str, float]) -> None:
    dynamics, horizon = method.dynamics, method.dynamics.horizon
    if horizon is None:
        steps = [0]
    elif steps is None:
        steps = dict.fromkeys(round(share * (horizon - 1)) for share in (0.25, 0.5, 0.75, 1))
    ages, best_for_bob = min((horizon or _ENDLESS_AGES) + 1, _ENDLESS_AGES + 1), ranking(dynamics, "bob")[0]
    lines, is_whole = {}, horizon is not None and ages > horizon
    for step in [_checked_step(method, step) for step in steps]:
        found = by_belief(method, step, ages, values)
        lines[str(step)] = found.eve_errors, _first(found.actions == best_for_bob, 0)
        when = {} if horizon is None else {"step": step}
        threshold = _as_numbers(lines[str(step)][1])
        record(ax, {**values, **when, "eve_error": found.eve_errors, "bob_age_threshold": threshold})
    if not lines:
        raise ValueError("steps must hold at least one step")
    is_papers = dynamics.problem.bob_factor is not None
    verb = "Send plain" if is_papers else f"Take {literal(dynamics.action_names[best_for_bob])}"
    _draw_thresholds(ax, lines, "never" if is_whole else f"above {ages - 1}", is_one_number(dynamics))
    ax.set(
        xlabel=_eves_error_label(ax),
        ylabel=_threshold_label(ax, verb, "Bob"),
        title=_title("Bob's threshold", method, values),
    )
    log_if_wide(ax, "x", np.concatenate([across for across, _ in lines.values()]))
    if horizon is not None:
        legend(ax, title="Step")


def thresholds(
    solution: Solution,
    bob_ages: Iterable[int] = (0, 1, 2, 3, 4),
    *,
    steps: Iterable[int] | None = None,
    ax: Axes | None = None,
    **fixed: float,
) -> Axes:
    """The least age of Eve's at which the optimum leaves action 0: over time, for each of `bob_ages`.

    If the problem is endless, it is drawn against Bob's age. In the belief and the hidden view this is the
    paper's Theorem 5 instead: Bob's threshold against Eve's expected error, for each of `steps`.

    Args:
        solution: Of a single problem.
        bob_ages: A line for each, in the full view.
        steps: A line for each, in the other views; four by default.
        ax: The axes to draw on; new ones by default.
        **fixed: `bob_channel`, `eve_channel` or `budget_left`, where the view has them.

    Returns:
        The axes.

    Raises:
        ValueError: In the blind view, or if a step or a name does not fit the problem.
        LimitError: If Eve's belief is more than one number, and was not enumerated.
    """
    method = _method(solution)
    values, ax = _fixed_values(method, fixed), new_axes(ax)
    if method.dynamics.sees_eve:
        _on_eves_age(ax, method, [whole("bob_ages", age) for age in bob_ages], values)
    else:
        _on_bobs_age(ax, method, steps, values)
    return ax

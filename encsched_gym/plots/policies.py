"""Pictures of policies."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from encsched_gym.errors import unknown
from encsched_gym.model.arrays import Array
from encsched_gym.model.fields import whole
from encsched_gym.model.tasks import as_problem
from encsched_gym.plots.style import action_colour, colour, legend, literal, marker, new_axes, whole_ticks
from encsched_gym.policies.subject import Policy
from encsched_gym.policies.wrapped.stack import EnvLike
from encsched_gym.scoring import maps
from encsched_gym.solvers.solution import Solution, method_of

_BOB_AGE, _EVE_AGE = "Bob's age (steps since his last packet)", "Eve's age (steps since her last packet)"


def _fixed_values(solution: Solution, fixed: dict[str, float]) -> dict[str, float]:
    """The rest of the state that a picture holds still: by default a whole budget and channel state 0."""
    if solution.view != "full":
        raise ValueError(f"this picture needs a solution of the full view, got the {solution.view} view")
    defaults = {"bob_channel": 0, "eve_channel": 0, "budget_left": as_problem(solution.problem).budget or 0}
    values = {
        name: value for name, value in defaults.items() if name in method_of(solution).dynamics.view.columns
    }
    if stray := fixed.keys() - values.keys():
        raise unknown("state variable", stray.pop(), values or ["(none in this problem)"])
    return values | fixed


def _actions(solution: Solution, step: int, ages: int, values: dict[str, float]) -> Array:
    """[Bob's age, Eve's age]"""
    bob_age, eve_age = np.indices((ages, ages)).reshape(2, -1)
    state: dict[str, Any] = values | {"step": step, "bob_age": bob_age, "eve_age": eve_age}
    observations = np.column_stack(
        np.broadcast_arrays(*(state[name] for name in method_of(solution).dynamics.view.names))
    )
    return solution.policy.function(observations).reshape(ages, ages)  # type: ignore[call-arg]


def _title(start: str, values: dict[str, float]) -> str:
    return ", ".join([start, *(f"{name.replace('_', ' ')} {value:g}" for name, value in values.items())])


def policy_map(
    solution: Solution, step: int = 0, *, ages: int | None = None, ax: Axes | None = None, **fixed: float
) -> Axes:
    """The optimal action over both ages at one step, as in the paper's Figure 2, where k = step + 1.

    `fixed` sets `bob_channel`, `eve_channel` or `budget_left`, where the problem has them.
    """
    values, horizon = _fixed_values(solution, fixed), solution.problem.horizon
    ages = min(horizon or 12, 30) if ages is None else whole("ages", ages, low=1)
    table, names = (
        _actions(solution, step, ages, values),
        [action.name for action in as_problem(solution.problem).actions],
    )
    ax, edges = new_axes(ax, (5.6, 4.2)), np.arange(ages + 1) - 0.5
    colours = ListedColormap([action_colour(action) for action in range(len(names))])
    ax.pcolormesh(
        edges, edges, table, cmap=colours, vmin=-0.5, vmax=len(names) - 0.5, edgecolors="white", lw=0.5
    )
    handles: list[Artist] = [
        Patch(facecolor=action_colour(a), edgecolor="#999999", label=literal(name))
        for a, name in enumerate(names)
    ]
    if horizon is not None and step + 1 < ages:
        corner = step + 0.5
        handles += ax.plot(
            [-0.5, corner, corner], [corner, corner, -0.5], "k--", lw=1, label="reachable\nages"
        )
    title = _title(f"Optimal action at step {step}" if horizon else "Optimal action", values)
    ax.set(xlabel=_EVE_AGE, ylabel=_BOB_AGE, title=title, aspect="equal")
    whole_ticks(ax.xaxis, ax.yaxis)
    legend(ax, handles=handles)
    return ax


def thresholds(
    solution: Solution, bob_ages: Iterable[int] = (0, 1, 2, 3, 4), *, ax: Axes | None = None, **fixed: float
) -> Axes:
    """Over time and for each of `bob_ages`: the least age of Eve's at which the optimum leaves action 0."""
    values, horizon = _fixed_values(solution, fixed), solution.problem.horizon
    if horizon is None:
        raise ValueError("an endless policy does not change over time; draw its policy_map instead")
    bob_ages = [age for age in (whole("bob_ages", age) for age in bob_ages) if age <= horizon]
    ages = max(min(horizon + 1, 40), max(bob_ages, default=0) + 1)
    leaves = np.array([_actions(solution, step, ages, values)[bob_ages] > 0 for step in range(horizon)])
    first = np.where(leaves.any(axis=2), leaves.argmax(axis=2), -1)
    never = max(first.max(initial=0), 1) + 1
    ax = new_axes(ax)
    for index, age in enumerate(bob_ages):
        offset = 0.05 * (index - (len(bob_ages) - 1) / 2)  # keeps equal lines apart
        heights = np.where(first[:, index] < 0, never, first[:, index]) + offset
        style: dict[str, Any] = {"marker": marker(index), "markersize": 4} if horizon <= 40 else {}
        ax.plot(heights, drawstyle="steps-mid", color=colour(index), label=str(age), **style)
    ticks = list(range(0, never, max(1, never // 8)))
    ax.set_yticks([*ticks, never], [*map(str, ticks), f"none\nbelow {ages}"])
    verb = "encrypt" if as_problem(solution.problem).bob_factor is not None else "leave action 0"
    ax.set(
        xlabel="Step", ylabel=f"Eve's age from which to {verb}", title=_title("Thresholds over time", values)
    )
    whole_ticks(ax.xaxis)
    legend(ax, title="Bob's age")
    return ax


def regret_map(
    policy: Policy, env: EnvLike, step: int | None = None, *, view: str | None = None, ax: Axes | None = None
) -> Axes:
    """A policy against the optimum in the states that it visits, shaded by the regret that arises in each.

    The full view shows both ages at `step`, by default the step with most regret. The others show all steps.
    """
    return draw_regret_map(maps.regret_map(policy, env, step, view), new_axes(ax, (6.8, 4.4)))


def _action_mark(action: int) -> dict[str, Any]:
    return {"marker": "o^Dv<>P"[action % 7], "color": colour(action - 1) if action else "#777777"}


def map_key(found: maps.RegretMap) -> list[Line2D]:
    marks = [
        Line2D([], [], ls="", label=literal(name), **_action_mark(a)) for a, name in enumerate(found.actions)
    ]
    return [
        *marks,
        Line2D([], [], ls="", marker="s", ms=10, mfc="none", mec="black", label="optimum differs"),
    ]


def draw_regret_map(found: maps.RegretMap, ax: Axes, key: bool = True) -> Axes:
    learned, optimal = np.asarray(found.learned), np.asarray(found.optimal)
    regret = np.ma.masked_where(learned < 0, found.regret)
    edges = [np.arange(size + 1) - 0.5 for size in learned.shape[::-1]]
    shades = ListedColormap(np.linspace((0.95, 0.95, 0.95), (0.90, 0.62, 0.0), 64))
    mesh = ax.pcolormesh(
        *edges, regret, cmap=shades, vmin=0, vmax=regret.max() or 1, edgecolors="white", lw=0.3
    )
    ax.figure.colorbar(mesh, ax=ax, label="Regret arising here" if key else None, shrink=0.85)
    size = min(60, (3500 if key else 1500) / max(learned.shape) ** 2)
    for action in range(len(found.actions)):
        rows, columns = np.nonzero(learned == action)
        ax.scatter(columns, rows, s=size, linewidths=0, **_action_mark(action))
    rows, columns = np.nonzero(learned != optimal)
    ax.scatter(columns, rows, s=3.5 * size, marker="s", facecolors="none", edgecolors="black", linewidths=0.9)
    across = "Step" if found.step is None else _EVE_AGE if key else "Eve's age"
    ax.set(xlabel=across, ylabel=_BOB_AGE if key else "Bob's age")
    whole_ticks(ax.xaxis, ax.yaxis)
    if key:
        ax.set_title("The policy's action" + ("" if found.step is None else f" at step {found.step}"))
        ax.legend(
            handles=map_key(found), loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=4, frameon=False
        )
    return ax

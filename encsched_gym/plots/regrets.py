"""A picture of where a policy's regret arises."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.lines import Line2D

from encsched_gym.arrays import Floats
from encsched_gym.colours import action_colours
from encsched_gym.evaluation import regret_maps
from encsched_gym.evaluation.occupancy import PARTICLES
from encsched_gym.plots.output import record
from encsched_gym.plots.style import (
    age_label,
    is_narrow,
    legend,
    literal,
    new_axes,
    panel_above,
    whole_ticks,
)
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of

_SHADE = (0.90, 0.62, 0.0)
_MOST_MARKED = 45
"""Along either side. More cells are too small for markers."""


def regret_map(
    policy: Policy, env: EnvLike, step: int | None = None, *, view: str | None = None, ax: Axes | None = None
) -> Axes:
    """A policy against the optimum in the states that it visits, shaded by the regret that arises in each.

    The full view shows both ages, summed over the episode or at `step`. The others show Bob's age by step.

    Args:
        policy: Any policy that `evaluate` takes.
        env: An env id, an env with its wrappers, or a problem.
        step: In the full view the one step to show, and else the last.
        view: The view, if `env` is a problem; "full" by default.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.

    Raises:
        PolicyError: If the policy answers wrongly, or its env needs rollouts.
        TypeError: If the env is a network's or a family's.
    """
    found, problem = regret_maps.regret_map(policy, env, step, view), dynamics_of(env, view)
    ax = draw_regret_map(found, new_axes(ax, (6.8, 5.4 if found.by_step is not None else 4.4)))
    steps = np.shape(found.regret)[1] if found.by_step is None else len(found.by_step)
    if found.step is not None:
        title = f"Regret at step {found.step}"
    elif steps == problem.horizon:
        title = "Regret over the whole episode"
    elif found.by_step is None:
        title = f"Regret over the first {steps} steps"
    else:
        title = f"Long-run regret, by steps {steps // 2} to {steps - 1}"
    title += "" if found.exact else f"\nfrom {PARTICLES} weighted episodes"
    (ax if found.by_step is None else _strip(ax, found.by_step)).set_title(title)

    record_cells(ax, found, {})
    if found.by_step is not None:
        regrets, errors = found.by_step.T
        record(
            ax,
            {"step": np.arange(steps), "step_regret": regrets, "step_stderr": errors, "exact": found.exact},
        )
    return ax


def record_cells(
    ax: Axes, found: regret_maps.RegretMap, about: Mapping[str, str | int], **more: bool
) -> None:
    bob_age, across = cells = np.nonzero(found.learned >= 0)
    names, is_by_step = np.array(found.actions), found.step is None and found.by_step is None
    place = {"bob_age": bob_age, "step" if is_by_step else "eve_age": across}
    actions = {"action": names[found.learned[cells]], "optimal_action": names[found.optimal[cells]]}
    unknown = 0.0 if found.exact else ""  # a study's folder of an earlier release has none
    regrets = {
        "regret": found.regret[cells],
        "stderr": unknown if found.stderr is None else np.asarray(found.stderr, float)[cells],
    }
    record(ax, {**about, **place, **actions, **regrets, "exact": found.exact, **more})


def _strip(ax: Axes, by_step: Floats) -> Axes:
    """Above the map, the regret of each step."""
    strip, steps = panel_above(ax, 3, 2.5 if is_narrow(ax) else 4), np.arange(len(by_step))
    strip.bar(steps, by_step[:, 0], 0.85 if len(steps) <= _MOST_MARKED else 1, color=_SHADE)
    strip.set(xlabel="Step", ylabel="By step", xlim=(-0.5, len(steps) - 0.5))
    strip.xaxis.labelpad = 1
    whole_ticks(strip.xaxis)
    return strip


def _action_mark(names: Sequence[str], action: int) -> dict[str, Any]:
    return {"marker": "o^Dv<>P"[action % 7], "color": action_colours(names, as_marks=True)[action]}


def map_key(found: regret_maps.RegretMap) -> list[Line2D]:
    marks = [
        Line2D([], [], ls="", label=literal(name), **_action_mark(found.actions, a))
        for a, name in enumerate(found.actions)
    ]
    differs = Line2D([], [], ls="", marker="s", ms=10, mfc="none", mec="black", label="optimum differs")
    return [*marks, differs]


def _age_ticks(axis: Axis, cells: int, is_folded: bool) -> None:
    whole_ticks(axis)
    if is_folded:
        spacing = -(-cells // 9)
        ticks = list(range(0, cells - spacing, spacing))
        axis.set_ticks([*ticks, cells - 1], [*map(str, ticks), f"{cells - 1}+"])


def draw_regret_map(found: regret_maps.RegretMap, ax: Axes, key: bool = True, darkest: float = 0.0) -> Axes:
    """The colour scale reaches at least `darkest`."""
    learned, optimal = np.asarray(found.learned), np.asarray(found.optimal)
    regret = np.ma.masked_where(learned < 0, found.regret)
    edges, is_marked = (
        [np.arange(size + 1) - 0.5 for size in learned.shape[::-1]],
        max(learned.shape) <= _MOST_MARKED,
    )
    shades = ListedColormap(np.linspace((0.95, 0.95, 0.95), _SHADE, 64))
    mesh = ax.pcolormesh(
        *edges,
        regret,
        cmap=shades,
        # Regret that is spread over very many cells would not show on a linear scale.
        norm=PowerNorm(1 if is_marked else 0.5, 0, max(regret.max(), darkest) or 1),
        edgecolors="white",
        lw=0.3 * is_marked,
    )
    ax.figure.colorbar(
        mesh,
        ax=ax,
        label="Regret" + (" arising here" if not is_narrow(ax) else "") if key else None,
        shrink=0.85,
    )
    if is_marked:
        box, points = ax.get_window_extent(), 72 / ax.figure.dpi
        cell = points * min(box.width / learned.shape[1], box.height / learned.shape[0])
        size = min(60, (0.3 * cell) ** 2)
        for action in range(len(found.actions)):
            rows, columns = np.nonzero(learned == action)
            ax.scatter(columns, rows, s=size, linewidths=0, **_action_mark(found.actions, action))
        rows, columns = np.nonzero(learned != optimal)
        ax.scatter(
            columns, rows, s=3.5 * size, marker="s", facecolors="none", edgecolors="black", linewidths=0.7
        )
    is_by_step = found.step is None and found.by_step is None
    ax.set(
        xlabel="Step" if is_by_step else age_label(ax, "eve", key),
        ylabel=age_label(ax, "bob", key and is_by_step),
    )
    for axis, cells, is_folded in zip((ax.yaxis, ax.xaxis), learned.shape, found.folded, strict=True):
        _age_ticks(axis, cells, is_folded)
    if key and is_marked:
        legend(ax, handles=map_key(found), below=True, title="The policy's usual action")
    return ax

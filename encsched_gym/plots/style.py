"""Small habits that all pictures share."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2DBase, ScaledTranslation, blended_transform_factory, offset_copy

from encsched_gym.arrays import Floats, Ints
from encsched_gym.colours import COLOURS, action_colours
from encsched_gym.plots.output import PaperFigure
from encsched_gym.problems.family import Family
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.tables import printable

MARKERS = "osD^vP*Xh<>"
NARROW = 5.0
"""Inches: a figure for one column of a paper is narrower than this."""
NARROW_TYPE, _SMALL = 8, 0.833
"""Points, for such a figure; and the share of a size that Matplotlib calls small."""
_WIDE = 30
_LEGEND_SHARE, _EMS_PER_LETTER, _EMS_PER_HANDLE = 0.85, 0.45, 2.4
"""Of the figure's width; and in units of the font size, for a legend's small type."""


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def literal(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics, or hiding it for a leading underscore."""
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + printable(text).replace("$", r"\$")


def new_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained", FigureClass=PaperFigure)[1]


def whole_ticks(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def is_narrow(ax: Axes) -> bool:
    return bool(ax.figure.figure.get_figwidth() < NARROW)


def legend(ax: Axes, below: bool = False, **options: Any) -> None:
    """Beside the axes, where it covers nothing, or below them if asked or if the figure is narrow."""
    size = min(rcParams["font.size"], NARROW_TYPE) if is_narrow(ax) else rcParams["font.size"]
    options |= {"frameon": False, "fontsize": _SMALL * size, "title_fontsize": _SMALL * size}
    if not below and not is_narrow(ax):
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), **options)
        return
    # The anchor is a fixed distance below the axes, which leaves room for their ticks and label.
    under = offset_copy(ax.transAxes, ax.figure.figure, y=-3.1 * rcParams["font.size"], units="points")
    labels = [each.get_label() for each in options.get("handles") or ax.get_legend_handles_labels()[0]]
    longest = max((len(line) for label in labels for line in str(label).split("\n")), default=0)
    room = _LEGEND_SHARE * ax.figure.figure.get_figwidth() * 72 / size
    columns = int(np.clip(room // (_EMS_PER_LETTER * longest + _EMS_PER_HANDLE), 1, 5))
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under,
        ncols=columns,
        columnspacing=1,
        handlelength=1.4,
        handletextpad=0.5,
        **options,
    )


def panel_above(ax: Axes, gap: float, height: float) -> Axes:
    """As wide as `ax`. The gap and the height are in lines of text."""
    line, figure = 1.2 * rcParams["font.size"] / 72, ax.figure.figure
    inches_from_top = figure.dpi_scale_trans + ScaledTranslation(0, 1, cast(Affine2DBase, ax.transAxes))
    bounds = 0, gap * line, 1, height * line
    return ax.inset_axes(bounds, transform=blended_transform_factory(ax.transAxes, inches_from_top))


def age_label(ax: Axes, receiver: str, is_explained: bool = True) -> str:
    name, own = ("Bob", "his") if receiver == "bob" else ("Eve", "her")
    return f"{name}'s age" + (
        f" (steps since {own} last packet)" if is_explained and not is_narrow(ax) else ""
    )


def summed_or_per_step(ax: Axes, problem: AnyProblem) -> str:
    is_mean = not isinstance(problem, Family) and problem.horizon is None and problem.discount == 1
    return "per step" if is_mean else "summed" + (" over the episode" if not is_narrow(ax) else "")


def log_if_wide(ax: Axes, axis: str, values: Floats) -> bool:
    """Give the axis "x" or "y" a log scale if the values span a wide range, and say so in its label."""
    if is_wide := bool(0 < _WIDE * np.min(values) < np.max(values)):
        ax.set(**{f"{axis}scale": "log", f"{axis}label": f"{getattr(ax, f'get_{axis}label')()}, log scale"})
    return is_wide


def shade_actions(ax: Axes, actions: Ints, names: Sequence[str]) -> None:
    """A band behind each step at which an action other than action 0 ran."""
    for action in np.unique(actions[actions > 0]):
        ax.broken_barh(
            [(step - 0.5, 1) for step in np.flatnonzero(actions == action).tolist()],
            (0, 1),
            label=literal(names[action]),
            color=action_colours(names, as_marks=True)[action],
            alpha=0.16,
            linewidth=0,
            transform=ax.get_xaxis_transform(),
        )

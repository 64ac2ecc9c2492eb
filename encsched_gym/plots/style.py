"""Colours and small habits that all pictures share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from encsched_gym.model.arrays import Ints
from encsched_gym.tables import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999", "#F0E442")
MARKERS = "osD^vP*Xh<>"
BOB, EVE = COLOURS[:2]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def action_colour(action: int) -> str:
    return "#F2F2F2" if action == 0 else colour(action)


def literal(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics, or hiding it for a leading underscore."""
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + printable(text).replace("$", r"\$")


def new_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def whole_ticks(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def legend(ax: Axes, **options: Any) -> None:
    """Beside the axes, where it covers nothing."""
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small", **options)


def shade_actions(ax: Axes, actions: Ints, names: Sequence[str]) -> None:
    """A band behind each step at which an action other than action 0 ran."""
    for action in np.unique(actions[actions > 0]):
        ax.broken_barh(
            [(step - 0.5, 1) for step in np.flatnonzero(actions == action).tolist()],
            (0, 1),
            label=literal(names[action]),
            color=colour(action + 1),
            alpha=0.16,
            linewidth=0,
            transform=ax.get_xaxis_transform(),
        )

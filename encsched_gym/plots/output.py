"""Save a picture, or the numbers behind it."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from encsched_gym.errors import LimitError
from encsched_gym.problems.fields import number
from encsched_gym.storage import PathLike, write_atomically
from encsched_gym.tables import to_csv

DPI = 130
_MOST_PIXELS = 10**8
_TRUE_TYPE: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}
"""Matplotlib's default is Type 3, which many publishers refuse."""
_NUMBERS: "WeakKeyDictionary[Axes, list[dict[str, object]]]" = WeakKeyDictionary()


class PaperFigure(Figure):
    """It embeds TrueType fonts, also when its own `savefig` is called."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_TRUE_TYPE):
            super().savefig(*arguments, **options)


def record(ax: Axes, columns: Mapping[str, ArrayLike]) -> None:
    """Keep rows of what is drawn on `ax`. The columns are broadcast against each other."""
    flat = [each.ravel().tolist() for each in np.broadcast_arrays(*map(np.asarray, columns.values()))]
    _NUMBERS.setdefault(ax, []).extend(
        dict(zip(columns, row, strict=True)) for row in zip(*flat, strict=True)
    )


def numbers_of(picture: Axes | Figure) -> list[dict[str, object]]:
    return [
        row
        for ax in ([picture] if isinstance(picture, Axes) else picture.axes)
        for row in _NUMBERS.get(ax, ())
    ]


def save(picture: Axes | Figure, path: PathLike, *, dpi: float = DPI) -> None:
    """Write a picture as .png, .pdf, .svg or .eps, with TrueType fonts, or the numbers behind it as .csv.

    Args:
        picture: What a function of `es.plots` returned, or its figure.
        path: Its ending decides the format.
        dpi: Dots per inch.

    Raises:
        ValueError: If the ending is unknown, or there are no numbers to save.
        LimitError: If there would be too many pixels.
    """
    figure = picture if isinstance(picture, Figure) else picture.figure.figure
    if (suffix := Path(path).suffix[1:].lower() or "png") == "csv":
        if not (rows := numbers_of(picture)):
            raise ValueError("there are no numbers to save, because es.plots drew nothing on these axes")
        return write_atomically(path, to_csv(rows))
    if (pixels := figure.get_size_inches().prod() * number("dpi", dpi, low=10) ** 2) > _MOST_PIXELS:
        raise LimitError(f"this size and dpi make {pixels:.3g} pixels, and the limit is {_MOST_PIXELS:g}")
    buffer = io.BytesIO()
    with matplotlib.rc_context(_TRUE_TYPE):
        figure.savefig(buffer, format=suffix, dpi=dpi)
    return write_atomically(path, buffer.getvalue())

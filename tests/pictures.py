"""Read back the numbers behind a picture."""

import csv
import tempfile
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import encsched_gym as es


def read_columns(path):
    """Each column's cells that are not empty, as numbers where they are such."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    rows = list(csv.DictReader(Path(path).read_text().splitlines()))
    return {key: [cell(row[key]) for row in rows if row[key]] for key in rows[0]}


def numbers(ax):
    with tempfile.TemporaryDirectory() as folder:
        es.plots.save(ax, path := Path(folder, "numbers.csv"))
        return read_columns(path)


def clipped(figure, monkeypatch):
    """The texts that are really drawn, and reach past the figure's edge."""
    found, draw = set(), Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        box = text.get_window_extent(renderer)
        if (
            text.get_visible()
            and text.get_text()
            and not all(figure.bbox.padded(1).contains(*xy) for xy in box.corners())
        ):
            found.add(text.get_text())

    FigureCanvasAgg(figure).draw()  # so that the layout has settled
    monkeypatch.setattr(Text, "draw", noting)
    figure.canvas.draw()
    return found

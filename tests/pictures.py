"""Read back the numbers behind a picture."""

import csv
import tempfile
from pathlib import Path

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

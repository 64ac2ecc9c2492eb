"""Read a network from a CSV file that has a row for each sensor."""

from collections.abc import Collection
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from encsched_gym.errors import unknown
from encsched_gym.problems.files.keys import FILE_KEYS, PERIOD_WORDS
from encsched_gym.problems.files.text import parse_yaml
from encsched_gym.problems.files.workspace import Picked, read_as
from encsched_gym.problems.problem import ALIASES
from encsched_gym.spreadsheets import Sheet, decimal_in, read_sheet

_KEYS = {key.lower(): key for key in (*FILE_KEYS, "name") if key not in ("sensors", "members")}
_LIKELY_MISSPELLING = 0.8


def _key(heading: str) -> str | None:
    """None for a column that is no field, such as an index or remarks."""
    if heading in PERIOD_WORDS:
        return heading  # which is refused later, with the cure
    word = "_".join(heading.lower().replace("-", " ").split())
    if word not in _KEYS and get_close_matches(word, _KEYS, cutoff=_LIKELY_MISSPELLING):
        raise unknown("column", heading, _KEYS.values())
    return _KEYS.get(word)


def _value(key: str, cell: str, sheet: Sheet) -> object:
    if key == "name":
        return cell
    if "{" in cell:  # a channel, or actions
        return parse_yaml(cell)
    sheet.require_unambiguous(cell)
    with suppress(ValueError):
        return decimal_in(cell)
    return cell


def read_sensors(path: Path, supplied: Collection[str]) -> Picked:
    """`supplied` are the keys that the caller gives besides."""
    sheet = read_sheet(path)
    keys = list(map(_key, sheet.headings))
    if "name" not in keys:
        for column, heading in enumerate(sheet.headings):
            is_text = not all(row[column].isdigit() for row in sheet.rows.values())
            if is_text and heading.lower() in ("", "sensor") and column == 0:
                keys[column] = "name"
    if twice := [key for key in keys if key is not None and keys.count(key) > 1]:
        raise ValueError(f"two columns hold {twice[0]}")
    sensors = [
        {key: _value(key, cell, sheet) for key, cell in zip(keys, row, strict=True) if key and cell}
        for row in sheet.rows.values()
    ]
    values: dict[str, object] = {"sensors": sensors}
    if capacities := [sensor.pop("capacity") for sensor in sensors if "capacity" in sensor]:
        if any(capacity != capacities[0] for capacity in capacities):
            raise ValueError("capacity belongs to the whole network, so its column must hold one value")
        values["capacity"] = capacities[0]

    ignored = [heading for heading, key in zip(sheet.headings, keys, strict=True) if heading and key is None]
    replaced = [key for key in keys if key is not None and ALIASES.get(key, key) in supplied]
    notes = [f"read {read_as(key)}" for key in keys if key in ALIASES and key not in replaced]
    notes += [f"ignored the columns {', '.join(ignored)}"] if ignored else []
    notes += [f"the value given for {key} replaces its whole column" for key in replaced]
    has_blanks = len({len(sensor) for sensor in sensors}) > 1
    hint = "; if its cell is blank, fill that in, since --set replaces a whole column" if has_blanks else ""
    return Picked(values, "; ".join(notes) or None, hint)

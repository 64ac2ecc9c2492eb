"""TOML, JSON and YAML, read within limits on their size and depth."""

import json
import re
import tomllib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from encsched_gym.errors import LimitError, brief
from encsched_gym.storage import PathLike, read_limited, text_of

if TYPE_CHECKING:
    from yaml import Event, ScalarEvent

MAX_BYTES = 20 * 10**6
MAX_VALUES = 10**6
MAX_DEPTH = 20
_CHARACTERS = MAX_BYTES // MAX_VALUES
"""Of text, that count as one value."""
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} deep, which no problem is"
_TOO_MANY = f"it holds more than {MAX_VALUES:,} values, which is the limit"
_LONG_DOTTED_KEY = re.compile(
    rf"""(^|[{{,])[ \t\[]{{0,99}}[\w"'-]++([ \t]*+\.[ \t]*+[\w"'-]++){{{4 * MAX_DEPTH}}}""", re.M
)
"""The TOML parser takes quadratic time over one."""


def unique_keys(pairs: Iterable[tuple[str, object]]) -> dict[str, object]:
    table: dict[str, object] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {brief(key)} is repeated; keep one")
        table[key] = value
    return table


def require_small(value: object) -> None:
    """Count the values depth by depth. One that a YAML alias shares counts each time it is used."""
    level, count = [value], 0
    for _ in range(MAX_DEPTH + 1):
        containers = [
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        ]
        count += (
            sum(map(len, containers))
            + sum(len(item) for item in level if isinstance(item, str)) // _CHARACTERS
        )
        if count > MAX_VALUES:
            raise LimitError(_TOO_MANY)
        if not containers:
            return
        level = [item for container in containers for item in container]
    raise LimitError(_TOO_DEEP)


def _within_limits(parse: Callable[[str], object], text: str) -> object:
    if max(text.count(","), text.count("\n")) > MAX_VALUES:
        raise LimitError(_TOO_MANY)
    try:
        value = parse(text)
    except RecursionError:
        raise LimitError(_TOO_DEEP) from None
    require_small(value)
    return value


def parse_toml(text: str) -> object:
    if _LONG_DOTTED_KEY.search(text):
        raise LimitError(_TOO_DEEP)
    try:
        return _within_limits(tomllib.loads, text)
    except tomllib.TOMLDecodeError as error:
        # The parser gives only a position, so show the line there.
        place = str(error).partition("at line ")[2].partition(",")[0]
        line = text.rstrip().split("\n")[-1] if not place else text.split("\n")[int(place) - 1]
        cause = "a key is repeated; keep one" if "overwrite" in str(error) else "not valid TOML"
        hint = "; if that is a decimal comma, write a point" if re.search(r"=\s*[-+]?\d+,\d", line) else ""
        raise ValueError(f"{cause}: {brief(line.strip())} ({error}){hint}") from None


def parse_json(text: str) -> object:
    try:
        return _within_limits(lambda whole: json.loads(whole, object_pairs_hook=unique_keys), text)
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}") from None


class _YamlBuilder:
    """Builds values from the parser's events, and stops as soon as a limit is passed."""

    def __init__(self, text: str) -> None:
        import yaml

        self._yaml, self._lines, self._count = yaml, text.split("\n"), 0
        self._events = iter(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
        self._anchors: dict[str | None, object] = {}

    def document(self) -> object:
        documents = []
        for event in self._events:
            if isinstance(event, self._yaml.NodeEvent):
                documents.append(self._value(event, 0))
        if len(documents) > 1:
            raise ValueError(f"it holds {len(documents)} YAML documents; keep one")
        return documents[0] if documents else None

    def _items(self, depth: int) -> Iterator[object]:
        while not isinstance(event := next(self._events), self._yaml.CollectionEndEvent):
            yield self._value(event, depth)

    def _value(self, event: "Event", depth: int) -> object:
        yaml, self._count = self._yaml, self._count + 1
        if depth > MAX_DEPTH or self._count > MAX_VALUES:
            raise LimitError(_TOO_DEEP if depth > MAX_DEPTH else _TOO_MANY)
        assert isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise ValueError(f"the alias *{event.anchor} stands for no complete value")
            return self._anchors[event.anchor]
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.MappingStartEvent):
            items = list(self._items(depth + 1))
            if not all(isinstance(key, str) for key in items[::2]):
                raise ValueError("a key is a list or a table, where it must be text")
            value = unique_keys(zip(map(str, items[::2]), items[1::2], strict=True))
        else:
            value = items = list(self._items(depth + 1))
            is_text = getattr(event, "flow_style", False) and all(isinstance(item, str) for item in items)
            if is_text and any(re.search(r"[\s;]", str(item)) for item in items):
                value = self._matlab_matrix(items)
        self._anchors[event.anchor] = value
        return value

    def _scalar(self, event: "ScalarEvent") -> str:
        """YAML joins the lines of an unquoted value, but those of a matrix are its rows."""
        start, end = event.start_mark, event.end_mark
        if event.style or event.anchor or event.tag or start is None or end is None or start.line == end.line:
            return event.value
        first, *middle, last = self._lines[start.line : end.line + 1]
        return "\n".join([first[start.column :], *middle, last[: end.column]])

    def _matlab_matrix(self, items: list[object]) -> str:
        """YAML reads [1 0; 0 1] as a list of text, split at any commas."""
        if sum(len(str(item)) for item in items) > MAX_BYTES:
            raise LimitError(_TOO_MANY)
        return f"[{','.join(map(str, items))}]"


def parse_yaml(text: str) -> object:
    """With every scalar left as text, so that 1e-3 and 010 mean what they do in other formats."""
    from yaml import YAMLError

    try:
        return _within_limits(lambda whole: _YamlBuilder(whole).document(), text)
    except YAMLError as error:
        raise ValueError(f"not valid YAML: {' '.join(str(error).split())}") from None


def read_with(parse: Callable[[str], object], path: PathLike) -> object:
    """What is not Unicode is read as Windows-1252, with a warning if that decides more than a comment."""
    data = read_limited(path, MAX_BYTES)
    try:
        text = text_of(data)
    except UnicodeError as error:
        if b"\0" in data:
            raise ValueError(f"it is not text, or is damaged ({error}); save it as UTF-8") from None
        value = parse(text_of(data.decode("cp1252", "replace").encode()))
        if not json.dumps(value, ensure_ascii=False, default=str).isascii():
            warnings.warn(
                f"{path} is not UTF-8, so it was read as Windows-1252; check its names", stacklevel=2
            )
        return value
    return parse(text)


def read_toml(path: PathLike) -> dict[str, Any]:
    table = read_with(parse_toml, path)
    assert isinstance(table, dict)
    return table

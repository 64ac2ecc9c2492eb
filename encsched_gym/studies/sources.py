"""Find a user's agent, the local modules that it imports and the files that it reads. Nothing runs."""

import ast
import glob
import importlib.util
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from importlib.machinery import PathFinder
from pathlib import Path

from encsched_gym.errors import LimitError
from encsched_gym.storage import read_limited
from encsched_gym.training.agents import module_and_function

_MAX_LISTED_BYTES = 50 * 10**6
"""Of each file, which travels with every job."""


@dataclass(frozen=True)
class Listed:
    """A study's `files`, by their path from the study file's `folder`. It was started in `current`."""

    folder: str
    current: str
    files: Mapping[str, bytes]


@dataclass(frozen=True)
class Sources:
    """Python files by their path under `folder`. It has no `folder` if the module is installed."""

    folder: str | None = None
    files: Mapping[str, bytes] = field(default_factory=dict)
    listed: Listed | None = None

    @property
    def digest(self) -> str:
        listed = [] if self.listed is None else sorted(self.listed.files.items())
        return sha256(repr(sorted(self.files.items()) + listed).encode()).hexdigest()


def files_of(name: str, folder: Path) -> list[Path]:
    """Those of a module or a package. Logs keep copies of scripts in folders that no import can name."""
    if (module := folder / f"{name}.py").is_file():
        return [module]
    found = sorted((folder / name).glob("**/*.py"))
    return [path for path in found if all(map(str.isidentifier, path.parent.relative_to(folder).parts))]


def _local_files_of(name: str, folder: Path) -> list[Path]:
    """As in Python, a folder without `__init__.py` yields to an installed module of its name."""
    if (folder / name).is_dir() and not (folder / name / "__init__.py").is_file():
        installed = PathFinder.find_spec(name, sys.path)
        if name in sys.stdlib_module_names or (installed is not None and installed.origin is not None):
            return [module] if (module := folder / f"{name}.py").is_file() else []
    return files_of(name, folder)


def imported_names(source: bytes, path: Path | str) -> Iterator[str]:
    """The top-level modules in its `import` statements, also in those within functions."""
    try:
        tree = ast.parse(source, str(path))
    except SyntaxError as error:
        raise ValueError(f"{path}, line {error.lineno}: {error.msg}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def find_sources(reference: str, folders: list[Path], listed: Listed | None = None) -> Sources:
    """Look for the module of `module:function` in the folders, then among installed ones."""
    top = module_and_function(reference)[0].partition(".")[0]
    for folder in folders:
        if not _local_files_of(top, folder):
            continue
        files: dict[str, bytes] = {}
        names = [top]
        for name in names:
            for path in _local_files_of(name, folder):
                source = files[path.relative_to(folder).as_posix()] = path.read_bytes()
                names += sorted(set(imported_names(source, path)) - {*names, "encsched_gym"})
        return Sources(str(folder.resolve()), files, listed)
    root = installed_root(top)
    files = {path.relative_to(root).as_posix(): path.read_bytes() for path in files_of(top, root)}
    return Sources(None, files, listed)


def installed_root(top: str) -> Path:
    """The folder that holds an installed module or package."""
    spec = importlib.util.find_spec(top)
    if spec is None or spec.origin is None:
        raise ValueError(
            f"cannot find the module {top!r} beside the study file, here, or among installed packages"
        )
    return Path(spec.origin).parent.parent if spec.submodule_search_locations else Path(spec.origin).parent


def _matches(pattern: str, folder: Path) -> list[Path]:
    """The file of that name, the files in the folder of that name, or those that fit the pattern."""
    names = [pattern] if (folder / pattern).exists() else glob.glob(pattern, root_dir=folder, recursive=True)
    paths = [path for name in names for path in (folder / name, *(folder / name).glob("**/*"))]
    if not (files := [path for path in paths if path.is_file() and "__pycache__" not in path.parts]):
        raise ValueError(f"files lists {pattern!r}, but there is no such file in {folder}")
    return files


def read_listed(patterns: Sequence[str], folder: Path) -> Listed | None:
    folder, files = folder.resolve(), {}
    for path in (path for pattern in patterns for path in _matches(pattern, folder)):
        try:
            files[Path(os.path.relpath(path, folder)).as_posix()] = read_limited(path, _MAX_LISTED_BYTES)
        except LimitError as error:
            raise LimitError(f"files lists {path}, but {error}; name its version in settings") from None
    return Listed(str(folder), os.getcwd(), files) if files else None

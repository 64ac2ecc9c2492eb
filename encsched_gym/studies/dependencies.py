"""The code that a run really loaded, and whether it has changed since.

A file of an installed package is known by that package's version, and any other by its digest.
"""

import os
import re
import sys
import sysconfig
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from importlib import metadata
from pathlib import Path
from typing import NotRequired, TypedDict

from encsched_gym.studies.sources import imported_names

_OURS = Path(__file__).resolve().parent.parent
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_EDITED = "edited during the run"
"""In place of a digest, since the run may have read either version."""


class Dependencies(TypedDict):
    """A digest by path, a version by package, the modules that were not found, and where the study ran."""

    files: dict[str, str]
    packages: dict[str, str]
    absent: NotRequired[list[str]]
    places: NotRequired[list[str]]


def digest_of(source: bytes) -> str:
    return sha256(source).hexdigest()


def _is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"}.intersection(path.parts))


def _build(distribution: metadata.Distribution) -> str:
    """What tells apart two installations of one version from a folder or a repository."""
    if distribution.read_text("direct_url.json") is None:
        return ""
    modules = re.findall(r"^\w.*\.py,.*", distribution.read_text("RECORD") or "", re.MULTILINE)
    return f" (source {digest_of(repr(sorted(modules)).encode())[:8]})"


def _top_level_names(distribution: metadata.Distribution) -> set[str]:
    """Reading its list of files as text is many times faster than `packages_distributions`."""
    listed = re.findall(r"^(\w+)[/.]", distribution.read_text("RECORD") or "", re.MULTILINE)
    return {*listed, *(distribution.read_text("top_level.txt") or "").split()}


def installed_packages() -> dict[str, tuple[str, set[str]]]:
    """By name: the version, and the top-level modules. Of two with one name, the first on the path counts."""
    found: dict[str, tuple[str, set[str]]] = {}
    for distribution in metadata.distributions():
        text = distribution.read_text("METADATA") or distribution.read_text("PKG-INFO") or ""
        head = text.partition("\n\n")[0]
        fields = dict(re.findall(r"^(Name|Version): *(\S+)", head, re.MULTILINE))
        if len(fields) == 2 and (name := re.sub(r"[-_.]+", "_", fields["Name"]).lower()) != "encsched_gym":
            found.setdefault(
                name, (fields["Version"] + _build(distribution), _top_level_names(distribution) | {name})
            )
    return found


def _top_folder(installed: Path) -> str:
    return next(
        folder.name for folder in (installed, *installed.parents) if not _is_installed(folder.parent.parent)
    )


def _module_files() -> Iterator[tuple[str, Path]]:
    for name, module in dict(sys.modules).items():
        place = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(place, str) and Path(place).is_absolute():
            yield name, Path(place)


def _absent(sources: Mapping[Path, bytes]) -> list[str]:
    """The modules that these files name in `import` statements, and that were not loaded."""
    names: set[str] = set()
    for path, source in sources.items():
        with suppress(ValueError):
            names.update(imported_names(source, path) if path.suffix == ".py" else ())
    return sorted(names - sys.modules.keys())


class Recorder:
    """Made before a run, it tells afterwards what `sys.modules` came from."""

    def __init__(self) -> None:
        self._began, self._imported_first = time.time(), set[Path]()
        self._versions: dict[str, dict[str, str]] = defaultdict(dict)
        """By top-level module: the version of each package that has it."""
        for name, (version, modules) in installed_packages().items():
            for module in modules:
                self._versions[module][name] = version

    def _is_new(self, path: Path) -> bool:
        return self._began <= path.stat().st_mtime <= time.time()

    def _is_generated(self, path: Path, own_folders: list[Path]) -> bool:
        """As torch generates modules, in a temporary folder that will be gone when the study resumes."""
        is_temporary = path.is_relative_to(Path(tempfile.gettempdir()).resolve())
        return is_temporary and self._is_new(path) and not any(map(path.is_relative_to, own_folders))

    def note_agent_imported(self) -> None:
        self._imported_first = {place.resolve() for _, place in _module_files() if not _is_installed(place)}

    def dependencies(self, keyed: Mapping[Path, bytes]) -> Dependencies:
        """The run's key names the `keyed` files. They are listed only if it may have read them edited."""
        keyed = {path.resolve(): content for path, content in keyed.items()}
        own_folders = [Path(os.getcwd()), *{path.parent for path in keyed}]
        sources, packages = dict[Path, bytes](), dict[str, str]()
        for name, place in _module_files():
            packages |= (versions := self._versions.get(name.partition(".")[0], {}))
            # A compiled module may go by a name outside its package.
            if _is_installed(place) and (versions or _top_folder(place) in self._versions):
                continue
            path = place.resolve()
            is_standard = path.is_relative_to(_STANDARD_LIBRARY) and not _is_installed(path)
            if is_standard or path.is_relative_to(_OURS) or path in keyed:
                continue
            with suppress(OSError):
                if not self._is_generated(path, own_folders):
                    sources[path] = path.read_bytes()
        files = {path: _EDITED if self._is_new(path) else digest_of(own) for path, own in sources.items()}
        read_later = [path for path in keyed.keys() - self._imported_first if path.is_file()]
        files |= {path: _EDITED for path in read_later if path.read_bytes() != keyed[path]}
        return {
            "files": {str(path): files[path] for path in sorted(files)},
            "packages": dict(sorted(packages.items())),
            "absent": _absent(keyed | sources),
        }


def changed_file(files: Mapping[str, str], must_exist: bool = True) -> str | None:
    """In words, the first that is no longer as it was."""
    for path, digest in files.items():
        if digest == _EDITED:
            return f"{path} was {_EDITED}"
        with suppress(OSError):
            if digest_of(Path(path).read_bytes()) != digest:
                return f"{path} has changed"
            continue
        if must_exist:
            return f"{path} is gone"
    return None


def doubts_about(dependencies: Dependencies) -> list[str]:
    edited = (path for path, digest in dependencies["files"].items() if digest == _EDITED)
    return [f"{Path(path).name} was {_EDITED}, which may have read either version" for path in edited]


def foreign_file(files: Mapping[str, str]) -> str | None:
    """In words, the first that a run on another machine loaded, and that is different here."""
    return changed_file({path: own for path, own in files.items() if own != _EDITED}, must_exist=False)


def changes_here(recorded: list[Dependencies]) -> list[str | None]:
    """For each run: in words, something that it loaded and that is different on this machine now."""
    versions = {name: version for name, (version, _) in installed_packages().items()}

    def change(dependencies: Dependencies) -> str | None:
        for name, version in dependencies["packages"].items():
            if versions.get(name) != version:
                return f"{name} was {version}, and is {versions.get(name, 'not installed')}"
        return changed_file(dependencies["files"])

    return list(map(change, recorded))

"""The code that a run really loaded, and whether it has changed since.

A file of an installed package is known by that package's version, and any other by its digest.
"""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NotRequired, TypedDict

from encsched_gym.studies.watch import Watch, digest_of, is_installed

_OURS = Path(__file__).resolve().parent.parent


class Dependencies(TypedDict):
    """A digest by path, a version by package, the modules that were not found, and where the study ran."""

    files: dict[str, str]
    packages: dict[str, str]
    absent: NotRequired[list[str]]
    places: NotRequired[list[str]]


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
        folder.name for folder in (installed, *installed.parents) if not is_installed(folder.parent.parent)
    )


class Recorder(Watch):
    """Watches every import from now on, in this process and in those that it starts."""

    def __init__(self, log: Path) -> None:
        super().__init__(log, ignored=_OURS)
        self._versions: dict[str, dict[str, str]] = defaultdict(dict)
        """By top-level module: the version of each package that has it."""
        for name, (version, modules) in installed_packages().items():
            for module in modules:
                self._versions[module][name] = version

    def _loaded(self) -> Iterator[tuple[str, str | None, str | None]]:
        """The lines of the log, then modules that no source loader saw, such as compiled ones."""
        yield from map(json.loads, self.log.read_text().splitlines())
        for name, module in dict(sys.modules).items():
            place = getattr(module, "__dict__", {}).get("__file__")
            if isinstance(place, str) and Path(place).is_absolute():
                yield name, place, None

    def dependencies(self) -> Dependencies:
        """Of all that has been loaded so far, but for the `keyed` files and this process's scratch files."""
        files, packages, absent = dict[str, str](), dict[str, str](), set[str]()
        scratch = self.log.parent.resolve()
        for name, place, digest in self._loaded():
            if place is None:
                absent.add(name)
                continue
            packages |= (versions := self._versions.get(name.partition(".")[0], {}))
            # A compiled module may go by a name outside its package.
            if is_installed(Path(place)) and (versions or _top_folder(Path(place)) in self._versions):
                continue
            path = Path(place).resolve()
            if self.is_of_interest(path) and path not in self.keyed and not path.is_relative_to(scratch):
                with suppress(OSError):
                    files.setdefault(str(path), digest or digest_of(path.read_bytes()))
        return {
            "files": dict(sorted(files.items())),
            "packages": dict(sorted(packages.items())),
            "absent": sorted(absent),
        }


def changed_file(files: Mapping[str, str], must_exist: bool = True) -> str | None:
    """In words, the first that is no longer as it was."""
    for path, digest in files.items():
        with suppress(OSError):
            if digest_of(Path(path).read_bytes()) != digest:
                return f"{path} has changed"
            continue
        if must_exist:
            return f"{path} is gone"
    return None


def changes_here(recorded: list[Dependencies]) -> list[str | None]:
    """For each run: in words, something that it loaded and that is different on this machine now."""
    versions = {name: version for name, (version, _) in installed_packages().items()}

    def change(dependencies: Dependencies) -> str | None:
        for name, version in dependencies["packages"].items():
            if versions.get(name) != version:
                return f"{name} was {version}, and is {versions.get(name, 'not installed')}"
        return changed_file(dependencies["files"])

    return list(map(change, recorded))

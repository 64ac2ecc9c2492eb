"""The code that a run really loaded, and whether it has changed since.

A file of an installed package is known by that package's version, and any other by its digest. The digest is
of the very bytes that were compiled, so an edit in the middle of a run cannot pass for its code.
"""

import json
import re
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from hashlib import sha256
from importlib import metadata
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

Dependencies = dict[str, dict[str, str]]
"""Under "files", a digest by path. Under "packages", a version by name."""
_OURS = Path(__file__).resolve().parent.parent
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_INSTALLED = {"site-packages", "dist-packages"}


def digest_of(source: bytes) -> str:
    return sha256(source).hexdigest()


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
            found.setdefault(name, (fields["Version"], _top_level_names(distribution) | {name}))
    return found


class Recorder:
    """Watches every import of this process from now on. Its forks write to the same `log`.

    Attributes:
        keyed: The source of each file that the run's key names. Loading any other in its place is an error.
        after_import: By a module's name, what to do as soon as it has been imported.
    """

    def __init__(self, log: Path) -> None:
        self._log = log
        self._versions: dict[str, dict[str, str]] = defaultdict(dict)
        """By top-level module: the version of each package that has it."""
        for name, (version, modules) in installed_packages().items():
            for module in modules:
                self._versions[module][name] = version
        self.keyed: dict[Path, bytes] = {}
        self.after_import: dict[str, Callable[[ModuleType], object]] = {}
        log.touch()
        self._watch_the_loader()

    def _needs_digest(self, module: str, path: Path) -> bool:
        if _INSTALLED.intersection(path.parts):
            return module.partition(".")[0] not in self._versions and not path.is_relative_to(_OURS)
        return not path.is_relative_to(_STANDARD_LIBRARY) and not path.is_relative_to(_OURS)

    def _watch_the_loader(self) -> None:
        usual_code, usual_execution = SourceFileLoader.get_code, SourceFileLoader.exec_module

        def get_code(loader: SourceFileLoader, module: str) -> CodeType | None:
            path = Path(loader.path).resolve()
            if path not in self.keyed and not self._needs_digest(module, path):
                return usual_code(loader, module)
            # Cached bytecode is matched by size and time to the second, so it can outlive a quick edit.
            source = path.read_bytes()
            if path not in self.keyed:
                with self._log.open("a") as log:
                    log.write(json.dumps([str(path), digest_of(source)]) + "\n")
            elif source != self.keyed[path]:
                raise ImportError(f"{path} is not the code that the study started with")
            return compile(source, loader.path, "exec", dont_inherit=True)

        def exec_module(loader: SourceFileLoader, module: ModuleType) -> None:
            usual_execution(loader, module)
            if (then := self.after_import.get(loader.name)) is not None:
                then(module)

        for replacement in (get_code, exec_module):
            setattr(SourceFileLoader, replacement.__name__, replacement)

    def dependencies(self) -> Dependencies:
        """Of all that has been loaded so far, but for the `keyed` files and this process's scratch files."""
        files: dict[str, str] = {}
        for path, digest in map(json.loads, self._log.read_text().splitlines()):
            files.setdefault(path, digest)
        modules = dict(sys.modules)
        for name, module in modules.items():  # those that no source loader saw, such as compiled ones
            place = getattr(module, "__dict__", {}).get("__file__")
            if isinstance(place, str) and (path := Path(place)).is_absolute() and path.is_file():
                path = path.resolve()
                if str(path) not in files and path not in self.keyed and self._needs_digest(name, path):
                    files[str(path)] = digest_of(path.read_bytes())
        scratch = self._log.parent.resolve()
        lasting = {path: digest for path, digest in files.items() if not Path(path).is_relative_to(scratch)}
        packages = {k: v for name in modules for k, v in self._versions.get(name, {}).items()}
        return {"files": dict(sorted(lasting.items())), "packages": dict(sorted(packages.items()))}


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

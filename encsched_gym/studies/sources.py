"""Find a user's agent and the local modules that it imports, so that they can be hashed and sent."""

import ast
import importlib
import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from encsched_gym.policies.interaction import Policy
from encsched_gym.studies.dependencies import Recorder


@dataclass(frozen=True)
class Sources:
    """Python files by their path under `folder`. It has no `folder` if the module is installed."""

    folder: str | None = None
    files: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        return sha256(repr(sorted(self.files.items())).encode()).hexdigest()


def _files_of(name: str, folder: Path) -> list[Path]:
    module = folder / f"{name}.py"
    return [module] if module.is_file() else sorted((folder / name).glob("**/*.py")) if name else []


def _imported(source: bytes, path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(source, str(path))
    except SyntaxError as error:
        raise ValueError(f"{path}, line {error.lineno}: {error.msg}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def find_sources(reference: str, folders: list[Path]) -> Sources:
    """Look for the module of `module:function` in the folders, then among installed ones. Nothing runs."""
    module, _, function = reference.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), function)):
        raise ValueError(
            f"your own agent is named module:function, such as my_agent:train; got {reference!r}"
        )
    top = module.partition(".")[0]
    for folder in folders:
        if not _files_of(top, folder):
            continue
        files: dict[str, bytes] = {}
        names = [top]
        for name in names:
            for path in _files_of(name, folder):
                source = files[path.relative_to(folder).as_posix()] = path.read_bytes()
                names += sorted(set(_imported(source, path)) - {*names, "encsched_gym"})
        return Sources(str(folder.resolve()), files)
    root = _installed_root(top)
    return Sources(
        None, {path.relative_to(root).as_posix(): path.read_bytes() for path in _files_of(top, root)}
    )


def _installed_root(top: str) -> Path:
    """The folder that holds an installed module or package."""
    spec = importlib.util.find_spec(top)
    if spec is None or spec.origin is None:
        raise ValueError(
            f"cannot find the module {top!r} beside the study file, here, or among installed packages"
        )
    return Path(spec.origin).parent.parent if spec.submodule_search_locations else Path(spec.origin).parent


def _holds(folder: Path, sources: Sources) -> bool:
    return all(
        (folder / name).is_file() and (folder / name).read_bytes() == own
        for name, own in sources.files.items()
    )


def load_agent(reference: str, sources: Sources, recorder: Recorder) -> Callable[..., Policy]:
    """Import it in a new process: from its own folder if that holds these very files, and else from a copy.

    An installed one cannot be copied, so it must be the same.
    """
    module, _, function = reference.partition(":")
    if sources.folder is None:
        if not _holds(folder := _installed_root(top := module.partition(".")[0]), sources):
            raise ImportError(
                f"the {top} that is installed in {folder} is not the code that the study started with"
            )
    else:
        if not _holds(folder := Path(sources.folder), sources):
            folder = Path(tempfile.mkdtemp())
            for name, source in sources.files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(source)
            sys.path.append(sources.folder)  # for what it imports by a name that it computes
        sys.path.insert(0, str(folder))
    sys.path.append(os.getcwd())
    recorder.keyed = {(folder / name).resolve(): source for name, source in sources.files.items()}
    return getattr(importlib.import_module(module), function)
